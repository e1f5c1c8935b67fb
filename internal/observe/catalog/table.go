package catalog

import (
	"context"
	"errors"
	"time"

	"github.com/memo/memo/internal/value/render"
)

// A Table is the catalog's way into a function's entries. Reading through it
// changes no figure and no eviction order.
type Table interface {
	Enabled() bool
	SetEnabled(on bool) error
	// BudgetUse returns nil for a function with no budget.
	BudgetUse() *BudgetUse
	// Bytes estimates the memory of the entries.
	Bytes() int64
	// Entries returns one page.
	Entries(ctx context.Context, q Query) (Page, error)
	// Entry returns the one with an id or, if that has been replaced, its successor.
	Entry(id string, q EntryQuery) (_ EntryDetail, found bool, _ error)
	// Running returns the oldest few computations under way.
	Running(values bool) []Computation
	// Tagged counts the entries with a tag, seeds aside.
	Tagged(tag string) int
	// Culprit returns the part of the arguments that keeps changing, or nil. Unless it may
	// search, it answers from the last time that it did.
	Culprit(maySearch bool) *Culprit
	// ForgetEntry reports whether there was an entry with the id. For an EntryDetail's Key, it does not tell.
	ForgetEntry(id string) (bool, error)
	Sweep(s *Sweep) error
	// Hold keeps results that s would drop from being stored, if their
	// computation begins before s is done. Release follows that.
	Hold(s *Sweep) (release func())
}

var (
	// ErrBadID is returned for an id or a cursor that no page gave out.
	ErrBadID = errors.New("not one that this table gave out")
	// ErrSeeded is returned for a change that would take seeds away.
	ErrSeeded = errors.New("seeds may be the base cases of a recursion, so only the program itself may take them away")
)

// An Order is that of a list of entries.
type Order string

// The orders. All but the first have the highest first.
const (
	Newest Order = ""
	ByHits Order = "hits"
	BySize Order = "size"
	ByAge  Order = "age"
)

// A Match is which of the entries with some text a query wants.
type Match uint8

// The matches. An exact one has the text as an argument, or as a field of one.
const (
	ExactFirst Match = iota
	OnlyExact
	OnlyPartial
)

// A Query selects a page of entries.
type Query struct {
	Search string // text in an argument or result, whatever its case
	Match  Match
	Order  Order
	Cursor string
	Limit  int
	Values bool // whether arguments and results may be shown
	// Until, unless it is zero, is when to stop looking, in place of a second from now.
	Until time.Time
}

// A Page is some entries, and where to go on from. Next is empty at the end.
type Page struct {
	Entries []Entry `json:"entries"`
	Next    string  `json:"next"`
	// Incomplete says what the page leaves out, if anything.
	Incomplete string `json:"incomplete,omitempty"`
}

// An Entry is a stored call, rendered.
type Entry struct {
	Function    string   `json:"function"`
	ID          string   `json:"id"`
	Args        []string `json:"args"`
	Results     []string `json:"results"`
	Hits        uint64   `json:"hits"`
	Bytes       int64    `json:"bytes"`
	AgeSeconds  float64  `json:"ageSeconds"`
	TTLSeconds  *float64 `json:"ttlSeconds"` // nil if it never expires, negative once stale
	CostSeconds float64  `json:"costSeconds"`
	Exact       bool     `json:"exact,omitempty"`
	Instance    string   `json:"instance,omitempty"`
}

// Rank returns what an order sorts the entry by, highest first.
func (e *Entry) Rank(o Order) float64 {
	switch o {
	case ByHits:
		return float64(e.Hits)
	case BySize:
		return float64(e.Bytes)
	case ByAge:
		return e.AgeSeconds
	default:
		return -e.AgeSeconds
	}
}

// An EntryQuery says how much of an entry to show.
type EntryQuery struct {
	Values, Whole bool
	// Path is that of a node of the results, or empty. Offset is the first of its children to give.
	Path   string
	Offset int
}

// An EntryDetail is all there is to show of an entry.
type EntryDetail struct {
	Entry
	// Key is an id of the same call in any process. It is absent where it would give away a hidden value, or
	// the arguments mean nothing elsewhere.
	Key  string   `json:"key,omitempty"`
	Tags []string `json:"tags"`
	// DependsOn is the first few of the Dependencies, which are the calls that it read under Cascade.
	DependsOn    []Dependency `json:"dependsOn"`
	Dependencies int          `json:"dependencies"`
	Dependents   int          `json:"dependents"`
	// Tree is absent unless whole values are shown.
	Tree *render.Node `json:"tree,omitempty"`
}

// A Dependency is a call that an entry was built from. It has an ID while its own entry is stored.
type Dependency struct {
	Function string   `json:"function"`
	ID       string   `json:"id,omitempty"`
	Args     []string `json:"args,omitempty"`
}

// A Computation is a call that is running, rendered.
type Computation struct {
	Args       []string `json:"args"`
	AgeSeconds float64  `json:"ageSeconds"`
	Refresh    bool     `json:"refresh"`
}

// A Culprit is the parts of the arguments that make keys new.
type Culprit struct {
	Paths []string
	// Differing is the share of the latest entries in which they had a new value.
	Differing float64
	// Repeats is the share of those entries that would have had an earlier one's key without them.
	Repeats float64
	// IsAll means that nothing else is keyed.
	IsAll bool
}

// Hidden stands in for every value where values are not shown.
const Hidden = "(hidden)"
