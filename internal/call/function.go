// Package call answers the calls of one memoized function. call.go is the path of a call,
// from top to bottom; refreshing, verifying, logging and sharing are steps beside it.
package call

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
	"weak"

	"github.com/memo/memo/internal/browse"
	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/persist"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// A Spec is how a function is to be memoized. Zero values mean "not asked for".
type Spec struct {
	Steps
	Lifetimes cache.Lifetimes
	Table     table.Table
	Budget    *budget.Budget // in place of a Table
	Layout    entries.Layout
	Entries   entries.Options
	// Unwanted reports whether results are to stay out of the table.
	Unwanted func(results []reflect.Value) bool
	// HidesError, unless it is nil, reports whether a stale result may stand in for a failure.
	HidesError func(error) bool
	// OnRemove is given the results that were computed for the table, once it is done with them.
	OnRemove signature.Body
	// Detached is the limit on a computation that runs apart from its caller.
	Detached time.Duration
	Batching Batching
	// PerScope keeps the entries in the scope of each call's context.
	PerScope   bool
	AssumePure bool
	Store      store.Store
	Version    string
}

// Steps are what must see every call, hits too. A function with none has a shortcut for hits.
type Steps struct {
	Logger *slog.Logger
	// Scoped has the entries go when the outermost call ends.
	Scoped bool
	// Rewrite gives the arguments to use in place of the caller's.
	Rewrite signature.Body
	// Wanted reports whether a call is to be memoized.
	Wanted func(args []reflect.Value) bool
	// VerifyShare is the share of hits that are computed again and compared.
	VerifyShare float64
	// CopyResults gives every caller its own.
	CopyResults bool
	// Cascade has entries depend on the calls that their computations made.
	Cascade bool
}

// A Function is one memoized function.
type Function struct {
	// What a hit reads comes first.
	off          atomic.Bool    // switched off or closed
	shortcutArgs int            // how many the shortcut takes, or noShortcut
	sole         signature.Sole // for Hit1
	cache        *cache.Cache
	record       *catalog.Function
	target       *Target

	spec         Spec
	entries      *entries.Maker
	shared       *persist.Shared // nil without a store
	stopWatching func()
	seeds        []*cache.Entry // until it is opened

	// scopedArgs is the shortcutArgs of the function's part in a scope.
	scopedArgs int
	windows    windows

	verifications  atomic.Int32 // now running
	contextsChange atomic.Bool  // one did, under a background computation
	closed         atomic.Bool
}

// New returns a function that is not listed, and has no part in its table, until it is opened.
func New(t *Target, spec Spec, info catalog.Info, registry *catalog.Catalog, seeds []Given) (*Function, error) {
	f := &Function{target: t, spec: spec, record: registry.NewFunction(info), stopWatching: func() {}}
	keyedContext := slices.Index(t.Modes, signature.KeyedContext)
	if f.shortcutArgs = noShortcut; t.IsPacked() && reflect.ValueOf(spec.Steps).IsZero() && (keyedContext < 0 || keyedContext == t.ContextAt) {
		f.shortcutArgs, f.sole = t.PackTo-t.PackFrom, t.Sole
	}
	if f.scopedArgs = noShortcut; spec.PerScope {
		f.scopedArgs, f.shortcutArgs, f.sole = f.shortcutArgs, noShortcut, 0
	}
	if spec.Scoped {
		t.scope = new(cache.Scope)
	}
	if spec.Budget != nil {
		f.cache = cache.NewWithin(spec.Budget, spec.Lifetimes, &f.record.Figures)
	} else {
		f.cache = cache.New(spec.Table, spec.Lifetimes, &f.record.Figures)
	}
	if spec.Cascade {
		f.cache.Cascade(&cascade.Index{Owner: weak.Make(f.record)})
	}
	if spec.OnRemove != nil {
		f.cache.OnRemove = func(e *cache.Entry) { f.tellRemoved(f.entries.Results(e, nil)) }
	}
	if spec.PerScope {
		f.cache.Divide()
	}
	f.entries = &entries.Maker{Func: t.Func, Cache: f.cache, Record: f.record, Layout: spec.Layout, Options: spec.Entries}
	if spec.Budget == nil {
		f.entries.Scales = new(entries.Scales)
	}
	f.record.Table = browse.New(f, f.entries, len(seeds) > 0)
	if spec.Store != nil {
		f.shared = persist.Share(f.entries, spec.Store, spec.Version, registry)
	}
	var err error
	f.seeds, err = f.prepare(seeds, cache.Seeded)
	return f, err
}

// Open stores the seeds and lists the function.
func (f *Function) Open() {
	f.cache.Add(f.seeds)
	if f.seeds = nil; f.shared != nil {
		f.stopWatching = f.shared.Watch()
		runtime.AddCleanup(f, func(stop func()) { stop() }, f.stopWatching)
	}
	asked := f.record.Name
	if f.record.List(); f.shared != nil && f.record.Name != asked {
		f.record.Note(catalog.NoteClash, fmt.Sprintf("Another function is also named %q. If it has the same store, signature and version, each gets the other's results", asked))
	}
	f.warnOfTypes()
	f.logOpened()
}

// Record returns the function as its registry has it.
func (f *Function) Record() *catalog.Function { return f.record }

// Target returns what the function was made for.
func (f *Function) Target() *Target { return f.target }

// Enabled reports whether calls are memoized.
func (f *Function) Enabled() bool { return !f.off.Load() }

// SetEnabled does nothing to a function that is closed.
func (f *Function) SetEnabled(on bool) {
	switch wasOff := f.off.Swap(!on); {
	case wasOff && on:
		f.record.Count(catalog.SwitchedOn)
	case !wasOff && !on:
		f.record.Count(catalog.SwitchedOff)
	}
	f.record.Stir()
	if f.closed.Load() {
		f.off.Store(true)
	}
}

// Holds reports whether the function is open, and has its entries in t.
func (f *Function) Holds(t table.Table) bool { return f.spec.Table == t && !f.closed.Load() }

// Close empties the table, takes the function off its list, and ends its background work.
func (f *Function) Close() error {
	f.closed.Store(true)
	f.off.Store(true)
	if f.cache.Close() {
		f.record.Remove()
		f.stopWatching()
	}
	return f.cache.StopJobs()
}

// Files returns an error once the function is closed.
func (f *Function) Files() (persist.Files, error) {
	if f.closed.Load() {
		return persist.Files{}, persist.ErrClosed
	}
	if f.spec.PerScope {
		return persist.Files{}, errors.New("its results belong to scopes, and so cannot be saved or loaded")
	}
	return persist.Files{Maker: f.entries, Version: f.spec.Version}, nil
}
