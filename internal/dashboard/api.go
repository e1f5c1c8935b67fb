// Package dashboard is the inspector's web UI and JSON API, over any Backend: a
// registry in this process, or other processes by way of memoinspect.
package dashboard

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/observe/history"
	"github.com/memo/memo/internal/observe/shards"
)

// A Backend answers the API. An error of type *Error chooses its own status.
type Backend interface {
	Functions(ctx context.Context) (Overview, error)
	Function(ctx context.Context, name string) (Detail, error)
	Entries(ctx context.Context, name string, q catalog.Query) (catalog.Page, error)
	// Search looks in every function, and gives exact matches first.
	Search(ctx context.Context, q catalog.Query) (catalog.Page, error)
	Entry(ctx context.Context, name, id string, q catalog.EntryQuery) (catalog.EntryDetail, error)
	History(ctx context.Context, name string) (History, error)
	Curve(ctx context.Context, name string) (Curve, error)
	Tag(ctx context.Context, tag string) (Tagged, error)

	Forget(ctx context.Context, name, id string) (Forgotten, error)
	ForgetTag(ctx context.Context, tag string) (Tagged, error)
	Clear(ctx context.Context, name string) error
	SetEnabled(ctx context.Context, name string, on bool) error
}

// The limits on a request.
const (
	DefaultPage = 50
	MaxPage     = 1000
	MaxSearch   = 256
)

// An Overview is the reply of api/functions.
type Overview struct {
	Functions []Function `json:"functions"`
	Setup
}

// A Setup is what an inspector allows, and what it is of.
type Setup struct {
	ShowValues   bool `json:"showValues"`
	AllowChanges bool `json:"allowChanges"`
	// Instances is set only when the figures are summed over several processes.
	Instances []Instance `json:"instances,omitempty"`
}

// An Instance is one of several processes. Error says why it is down, if it is.
type Instance struct {
	URL   string `json:"url"`
	Error string `json:"error,omitempty"`
}

// A Function is one row of the overview.
type Function struct {
	catalog.Info
	Enabled bool                `json:"enabled"`
	Stats   catalog.Stats       `json:"stats"`
	Compute catalog.Percentiles `json:"computeSeconds"`
	Recent  history.Recent      `json:"recent"`
	// Trend is the calls in each ten seconds of the last three minutes.
	Trend      []uint64       `json:"trend,omitempty"`
	Bytes      int64          `json:"bytes"`
	MissCauses causes.Counts  `json:"missCauses"`
	Notes      []catalog.Note `json:"notes"`
	Warnings   []Warning      `json:"warnings"`
	// Budget is absent for a function on a table.
	Budget *catalog.BudgetUse `json:"budget,omitempty"`
	// PerInstance has the parts of Stats, by instance URL.
	PerInstance map[string]catalog.Stats `json:"perInstance,omitempty"`
}

// A Detail is the reply of api/function.
type Detail struct {
	Function
	Running    []catalog.Computation `json:"running"`
	Mismatches []catalog.Mismatch    `json:"mismatches"`
	// Errors are the latest few, where values are shown.
	Errors []catalog.Failure `json:"errors"`
	// Diagnosis says why recent calls have missed, if many have.
	Diagnosis  string `json:"diagnosis,omitempty"`
	Incomplete string `json:"incomplete,omitempty"`
}

// A History is the reply of api/history.
type History struct {
	Points     []history.Point `json:"points"`
	Incomplete string          `json:"incomplete,omitempty"`
}

// Tagged is the reply of api/tag and api/forget-tag.
type Tagged struct {
	Tag        string     `json:"tag"`
	Entries    int        `json:"entries"`
	Functions  []TaggedIn `json:"functions"`
	Incomplete string     `json:"incomplete,omitempty"`
}

// TaggedIn is one function's part in Tagged.
type TaggedIn struct {
	Name    string `json:"name"`
	Entries int    `json:"entries"`
}

// Add counts some entries of a function.
func (t *Tagged) Add(name string, entries int) {
	i, found := slices.BinarySearchFunc(t.Functions, name, func(in TaggedIn, name string) int { return strings.Compare(in.Name, name) })
	if !found {
		t.Functions = slices.Insert(t.Functions, i, TaggedIn{Name: name})
	}
	t.Functions[i].Entries, t.Entries = t.Functions[i].Entries+entries, t.Entries+entries
}

// Forgotten is the reply of api/forget. Over several instances, Note says where it took effect.
type Forgotten struct {
	Note string `json:"note,omitempty"`
}

// A Curve is the reply of api/curve.
type Curve struct {
	shards.Curve
	// Present is the table's limit, or its size if it has none.
	Present    int    `json:"present"`
	Advice     string `json:"advice"`
	Caveat     string `json:"caveat"`
	Incomplete string `json:"incomplete,omitempty"`
}

// An Error is a refusal, and the body of every reply that is not a 2xx.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
	// Partial means that some of several instances took the change.
	Partial bool `json:"partial,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an *Error.
func Errorf(status int, format string, args ...any) error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}
