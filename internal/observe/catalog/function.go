package catalog

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/causes"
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
	recent recent
}

// NewFunction returns a record that reports to c. It is to be given a Table, and listed.
func (c *Catalog) NewFunction(info Info) *Function { return &Function{Info: info, catalog: c} }

// IsListedWith reports whether two functions are of one registry.
func (f *Function) IsListedWith(other *Function) bool { return f.catalog == other.catalog }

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
	// Policy names the kind of table, or is "budget" or "scope".
	Policy string `json:"policy"`
	// TTL is 0 if there is none, or if it is not the same for all entries.
	TTL time.Duration `json:"-"`
	// Grows means that nothing but an invalidation ever removes an entry.
	Grows    bool `json:"grows"`
	Redacted bool `json:"redacted"`
	HasStore bool `json:"hasStore"`
	Tagged   bool `json:"-"`
	Batched  bool `json:"-"`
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

// A sampler feeds the size curve.
type sampler struct {
	*shards.Sampler
	before uint64 // lookups made before it began
}

// Sample notes a lookup of the key with the given hash.
func (f *Function) Sample(hash uint64) {
	f.Stir()
	s := f.sampler.Load()
	if s == nil {
		f.causes.CompareAndSwap(nil, new(causes.Sample))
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
