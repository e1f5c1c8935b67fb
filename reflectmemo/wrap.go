package reflectmemo

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/claim"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/table"
)

// New memoizes fn, which may be any func value. [Memo.Func] is the memoized form.
// Calls that fn makes to itself are not memoized; see [Define] and [Memoize].
func New(fn any, opts ...Option) (*Memo, error) {
	original, err := funcValue(fn)
	if err != nil {
		return nil, fmt.Errorf("reflectmemo: %w", err)
	}
	return build(blueprint{original: original}, configure(opts))
}

// Wrap returns the memoized form of fn. It panics where [New] would return an
// error. [Of] finds the Memo.
func Wrap[F any](fn F, opts ...Option) F { return must(New(fn, opts...)).Func().(F) }

// Define memoizes a recursive function. body gets the memoized function as self,
// and returns the code that calls it. It panics where [New] would return an error.
func Define[F any](body func(self F) F, opts ...Option) F {
	t := reflect.TypeFor[F]()
	if body == nil || t.Kind() != reflect.Func {
		panic(fmt.Errorf("reflectmemo: Define: want a non-nil body for a func type, got %T", body))
	}
	define := func(self reflect.Value) reflect.Value { return reflect.ValueOf(body(self.Interface().(F))) }
	return must(build(blueprint{original: reflect.Zero(t), define: define}, configure(opts))).Func().(F)
}

func must(m *Memo, err error) *Memo {
	if err != nil {
		panic(err)
	}
	return m
}

// A blueprint is what to wrap, and how.
type blueprint struct {
	original reflect.Value // a nil func of the right type, if there is a define
	define   func(self reflect.Value) reflect.Value
	// A typed wrapper supplies these three, with which it runs the function and keeps its
	// results without package reflect.
	wrap   func(m *Memo) any
	body   signature.Body
	layout entries.Layout
	// source, unless it is the zero Value, is the program's own func, of which original is a form.
	source reflect.Value
	// replaces is closed once nothing else can go wrong.
	replaces *Memo
	variable any
}

func build(b blueprint, cfg *config) (*Memo, error) {
	m := &Memo{original: b.original, define: b.define, variable: b.variable}
	cfg.Layout, cfg.Entries.Recursive, cfg.defined = b.layout, b.define != nil || b.variable != nil, b.define != nil
	target := cfg.target(b.original.Type())
	if b.wrap != nil {
		m.wrapper = reflect.ValueOf(b.wrap(m))
	} else {
		m.wrapper = reflect.MakeFunc(b.original.Type(), func(args []reflect.Value) []reflect.Value { return m.fn.Answer(args) })
	}
	if b.define != nil {
		if m.original = m.defineBody(target, cfg); m.original.IsNil() {
			return nil, errors.New("reflectmemo: Define: the body returned a nil func")
		}
	}
	if target.Body = b.body; b.body == nil {
		target.Body = signature.BodyOf(m.original)
	}
	info := describe(m.original, cmp.Or(b.source, m.original), target.Func, cfg)
	_, twice := Of(cmp.Or(b.source, m.original).Interface())
	cfg.require(!cfg.strict || !twice, "Strict: the function is memoized already")
	err := cfg.check(target.Func)
	if err == nil {
		err = m.open(target, cfg, info, b.replaces)
	}
	if err != nil {
		return nil, fmt.Errorf("reflectmemo: %s: %w", info.Name, err)
	}
	return m, nil
}

// target fills in what no option chose, and plans the keys of a func type.
func (c *config) target(t reflect.Type, inFront ...reflect.Type) *call.Target {
	if c.ownTable = c.Table != nil; !c.ownTable && c.Budget == nil {
		c.Table = table.Unbounded(0)
	}
	if c.Layout == nil {
		c.Layout = entries.AsList
	}
	_, hashed := c.Table.(cache.HashTable)
	c.keys.Private = hashed || c.Budget != nil
	return call.NewTarget(signature.Of(t, c.keys, inFront...))
}

func (m *Memo) defineBody(target *call.Target, cfg *config) reflect.Value {
	t := m.wrapper.Type()
	if cfg.topLevelOnly {
		return plainRecursion(t, m.define, cfg.Rewrite)
	}
	target.Rebuild = func(self signature.Body) signature.Body { return signature.BodyOf(m.define(reflect.MakeFunc(t, self))) }
	return m.define(m.wrapper)
}

// plainRecursion ties a Define body to itself, with no memoization.
func plainRecursion(t reflect.Type, define func(self reflect.Value) reflect.Value, rewrite signature.Body) reflect.Value {
	var body signature.Body
	fn := define(reflect.MakeFunc(t, func(args []reflect.Value) []reflect.Value {
		if rewrite != nil {
			args = rewrite(args)
		}
		return call.AtAnyDepth(body, args)
	}))
	body = signature.BodyOf(fn)
	return fn
}

// open readies a Memo whose options have been checked, and lists it.
func (m *Memo) open(target *call.Target, cfg *config, info catalog.Info, replaces *Memo) error {
	m.target = target
	seeds, err := m.bindEntries(cfg.seeds)
	if err == nil {
		m.fn, err = call.New(target, cfg.Spec, info, (*catalog.Catalog)(cfg.registry), seeds)
	}
	if err != nil {
		return fmt.Errorf("WithSeed: %w", err)
	}
	if cfg.ownTable && (replaces == nil || !replaces.fn.Holds(cfg.Table)) && !claim.Take(cfg.Table) {
		return errors.New("WithTable: the table already serves a function; make a new one for each")
	}
	if replaces != nil {
		_ = replaces.Close() // a refresh that lingers can store nothing
	}
	m.fn.Open()
	m.remember(m.wrapper)
	return nil
}

// describe gathers what the registry says about a function.
func describe(original, source reflect.Value, f *signature.Func, cfg *config) catalog.Info {
	info := catalog.Info{
		Signature: signature.Text(original.Type()),
		Params:    make([]catalog.Param, len(f.In)),
		Options:   append([]string{}, cfg.shown...),
		Redacted:  cfg.redact,
		HasStore:  cfg.Store != nil,
		Batched:   cfg.Batching.Load != nil,
		Tagged:    cfg.Entries.Tags != nil || cfg.Store != nil, // other processes may have tags
	}
	if inner, ok := Of(source.Interface()); ok {
		info.Symbol, info.Source = inner.fn.Record().Symbol, inner.fn.Record().Source
	} else {
		info.Symbol, info.Source = signature.Locate(source, reflect.TypeFor[Memo]().PkgPath())
	}
	info.Name = cmp.Or(cfg.name, signature.ShortName(info.Symbol))
	for i, t := range f.In {
		info.Params[i] = catalog.Param{Type: t.String(), Keyed: f.Describe(i)}
	}
	if t, ok := cfg.Table.(interface{ Limit() int }); ok && !isNil(t) {
		info.Limit = t.Limit()
	}
	if t, ok := cfg.Table.(interface{ LimitBytes() int64 }); ok && !isNil(t) {
		info.LimitBytes = t.LimitBytes()
	}
	info.Policy = policyOf(cfg)
	if !cfg.Lifetimes.FromResults {
		info.TTL = cfg.Lifetimes.TTL
	}
	info.Grows = info.Limit == 0 && info.LimitBytes == 0 && cfg.Budget == nil && !cfg.expires() && !cfg.Scoped && !cfg.PerScope && !slices.Contains(f.Modes, signature.Weakly)
	return info
}

func policyOf(cfg *config) string {
	named, ok := cfg.Table.(interface{ MemoPolicy() string })
	switch {
	case cfg.Budget != nil:
		return "budget"
	case cfg.PerScope:
		return "scope"
	case ok && !isNil(named):
		return named.MemoPolicy()
	}
	return fmt.Sprintf("%T", cfg.Table)
}
