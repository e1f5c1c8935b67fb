package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/memo/memo/internal/observe/shards"
)

// A Function is the record of one memoized function. Whatever lists it holds it
// weakly, so it lives as long as the wrapper does.
type Function struct {
	Info
	ID    uint64 // never used twice in one catalog
	Table Table
	// MetricOptions is where telemetry keeps what it would otherwise build for every miss.
	MetricOptions atomic.Value

	catalog *Catalog
	listing *listing
	sampler atomic.Pointer[sampler]
	Figures
	notes
}

// NewFunction returns a record that reports to c. It is to be given a Table, and listed.
func (c *Catalog) NewFunction(info Info) *Function { return &Function{Info: info, catalog: c} }

// Fail names the function and the operation in err, which may be nil.
func (f *Function) Fail(operation string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("reflectmemo: %s: %s: %w", f.Name, operation, err)
}

// Info is what is known about a function once it is wrapped.
type Info struct {
	Name      string   `json:"name"`
	Symbol    string   `json:"symbol"`
	Signature string   `json:"signature"`
	Source    string   `json:"source"`
	Params    []Param  `json:"params"`
	Options   []string `json:"options"`
	// Limit and LimitBytes are 0 where there is none.
	Limit      int   `json:"limit"`
	LimitBytes int64 `json:"limitBytes"`
	// Grows means that nothing but an invalidation ever removes an entry.
	Grows    bool `json:"grows"`
	Redacted bool `json:"redacted"`
	HasStore bool `json:"hasStore"`
	Tagged   bool `json:"-"`
}

// A BudgetUse is a function's part in a budget, in bytes.
type BudgetUse struct {
	ID    uint64 `json:"id"` // of the budget, within the process
	Limit int64  `json:"limit"`
	Used  int64  `json:"used"`  // by all its functions, in any registry
	Share int64  `json:"share"` // by this one
}

// A Param says how one parameter is keyed.
type Param struct {
	Type  string `json:"type"`
	Keyed string `json:"keyed"`
}

// A Table is the catalog's way into a function's entries. Reading through it
// changes no figure and no eviction order.
type Table interface {
	Enabled() bool
	SetEnabled(on bool) error
	// BudgetUse returns nil for a function with no budget.
	BudgetUse() *BudgetUse
	// Entries returns one page, newest first.
	Entries(ctx context.Context, q Query) (Page, error)
	// Running returns the oldest few computations under way.
	Running(values bool) []Computation
	// ForgetEntry reports whether there was an entry with the id.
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

// A Query selects a page of entries.
type Query struct {
	Search string // text in an argument or result, whatever its case
	Cursor string
	Limit  int
	Values bool // whether arguments and results may be shown
}

// A Page is some entries, and where to go on from. Next is empty at the end.
type Page struct {
	Entries []Entry `json:"entries"`
	Next    string  `json:"next"`
}

// An Entry is a stored call, rendered.
type Entry struct {
	ID          string   `json:"id"`
	Args        []string `json:"args"`
	Results     []string `json:"results"`
	Hits        uint64   `json:"hits"`
	AgeSeconds  float64  `json:"ageSeconds"`
	TTLSeconds  *float64 `json:"ttlSeconds"` // nil if it never expires, negative once stale
	CostSeconds float64  `json:"costSeconds"`
	Instance    string   `json:"instance,omitempty"`
}

// A Computation is a call that is running, rendered.
type Computation struct {
	Args       []string `json:"args"`
	AgeSeconds float64  `json:"ageSeconds"`
	Refresh    bool     `json:"refresh"`
}

// Hidden stands in for every value where values are not shown.
const Hidden = "(hidden)"

// A sampler feeds the size curve.
type sampler struct {
	*shards.Sampler
	before uint64 // lookups made before it began
}

// Sample notes a lookup of the key with the given hash.
func (f *Function) Sample(hash uint64) {
	s := f.sampler.Load()
	if s == nil {
		f.sampler.CompareAndSwap(nil, &sampler{Sampler: shards.New(f.Limit), before: f.lookups()})
		s = f.sampler.Load()
	}
	s.Use(hash)
}

func (f *Function) lookups() uint64 {
	s := f.Stats()
	return s.Hits + s.Misses + s.Shared + s.Stale
}

// Curve predicts the hit rate at other table sizes.
func (f *Function) Curve() shards.Curve {
	s := f.sampler.Load()
	if s == nil {
		return shards.Curve{Points: []shards.Point{}, SampleRate: 1}
	}
	return s.Curve(f.lookups()-s.before, f.Limit)
}
