// Package dashboard is the inspector's web UI and JSON API, over any Backend: a
// registry in this process, or other processes by way of memoinspect.
package dashboard

import (
	"context"
	"fmt"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/shards"
)

// A Backend answers the API. An error of type *Error chooses its own status.
type Backend interface {
	Functions(ctx context.Context) (Overview, error)
	Function(ctx context.Context, name string) (Detail, error)
	Entries(ctx context.Context, name string, q catalog.Query) (catalog.Page, error)
	Curve(ctx context.Context, name string) (Curve, error)
	Forget(ctx context.Context, name, id string) error
	Clear(ctx context.Context, name string) error
	SetEnabled(ctx context.Context, name string, on bool) error
}

// The limits on a request.
const (
	DefaultPage = 50
	MaxPage     = 1000
	maxSearch   = 256
)

// An Overview is the reply of api/functions.
type Overview struct {
	Functions    []Function `json:"functions"`
	ShowValues   bool       `json:"showValues"`
	AllowChanges bool       `json:"allowChanges"`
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
	Enabled  bool                `json:"enabled"`
	Stats    catalog.Stats       `json:"stats"`
	Compute  catalog.Percentiles `json:"computeSeconds"`
	Notes    []catalog.Note      `json:"notes"`
	Warnings []Warning           `json:"warnings"`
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
}

// A Curve is the reply of api/curve.
type Curve struct {
	shards.Curve
	// Present is the table's limit, or its size if it has none.
	Present int    `json:"present"`
	Advice  string `json:"advice"`
	Caveat  string `json:"caveat"`
}

// An Error is a refusal, and the body of every reply that is not a 2xx.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an *Error.
func Errorf(status int, format string, args ...any) error {
	return &Error{status, fmt.Sprintf(format, args...)}
}
