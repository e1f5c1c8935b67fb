package reflectmemo

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"time"
	"weak"

	"github.com/memo/memo/internal/claim"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/keyenc"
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

// A blueprint is what to wrap, and through which door.
type blueprint struct {
	original reflect.Value // a nil func of the right type, if there is a define
	define   func(self reflect.Value) reflect.Value
	// A typed door has its own wrapper, and runs the function without reflect.
	door func(m *Memo) any
	run  func(args []reflect.Value) []reflect.Value
	// replaces is closed once nothing else can go wrong.
	replaces *Memo
	variable any
}

func build(b blueprint, cfg *config) (*Memo, error) {
	t := b.original.Type()
	m := &Memo{original: b.original, define: b.define, variable: b.variable, fn: &function{run: b.run}}
	m.fn.plan(signatureOf(slices.Collect(t.Ins()), slices.Collect(t.Outs()), t.IsVariadic()), cfg)
	if b.door != nil {
		m.wrapper = reflect.ValueOf(b.door(m))
	} else {
		m.wrapper = reflect.MakeFunc(t, m.reflectiveDoor)
	}
	if b.define != nil {
		if m.original = m.buildBody(cfg); m.original.IsNil() {
			return nil, errors.New("reflectmemo: Define: the body returned a nil func")
		}
	}
	if m.fn.run == nil {
		m.fn.run = runner(m.original)
	}
	info := describe(m.original, m.fn, cfg)
	_, twice := Of(m.Original())
	cfg.require(!cfg.strict || !twice, "Strict: the function is memoized already")
	err := cfg.check(m.fn, b.define != nil)
	if err == nil {
		err = m.open(cfg, info, b.replaces)
	}
	if err != nil {
		return nil, fmt.Errorf("reflectmemo: %s: %w", info.Name, err)
	}
	return m, nil
}

func (m *Memo) buildBody(cfg *config) reflect.Value {
	if cfg.topLevelOnly {
		return plainRecursion(m.wrapper.Type(), m.define, cfg.normalize)
	}
	return m.define(m.wrapper)
}

// plainRecursion ties a Define body to itself, with no memoization.
func plainRecursion(t reflect.Type, define func(self reflect.Value) reflect.Value, normalize reflect.Value) reflect.Value {
	var fn function
	body := define(reflect.MakeFunc(t, func(args []reflect.Value) []reflect.Value {
		if normalize.IsValid() {
			args = invoke(normalize, args)
		}
		return fn.runAtAnyDepth(args)
	}))
	fn.run = runner(body)
	return body
}

// open readies a Memo whose options have been checked, and lists it.
func (m *Memo) open(cfg *config, info catalog.Info, replaces *Memo) error {
	m.config = *cfg
	if m.table == nil {
		m.table = table.Unbounded(0)
	}
	if m.forgetAfterCall {
		m.fn.scope = &scope{}
	}
	m.quick = m.fn.packed && !m.normalize.IsValid() && !m.when.IsValid() && m.logger == nil &&
		m.store == nil && !m.copyResults && m.verifyShare == 0 && !m.forgetAfterCall
	m.bareEntries = m.ttl == 0 && m.errorTTL == 0 && m.refreshAfter == 0 && !m.tags.IsValid() &&
		!m.forgetAfterCall && m.store == nil && info.LimitBytes == 0

	listed := (*catalog.Catalog)(m.registry)
	m.record = listed.NewFunction(info, newView(m))
	m.cache = &cache{table: m.table, record: m.record, epoch: time.Now(), staleFor: m.staleFor, errorTTL: m.errorTTL}
	m.cache.self, m.cache.expiry.alarm = weak.Make(m.cache), new(alarm)
	if m.store != nil {
		m.shared = newSharing(m)
	}

	seeds, err := m.prepare(m.seeds, seeded)
	if err != nil {
		return fmt.Errorf("WithSeed: %w", err)
	}
	if cfg.table != nil && (replaces == nil || replaces.table != m.table || replaces.closed.Load()) && !claim.Take(m.table) {
		return errors.New("WithTable: the table already serves a function; make a new one for each")
	}
	if replaces != nil {
		_ = replaces.Close() // a refresh that lingers can store nothing
	}
	m.seeds, m.hasSeeds = nil, len(seeds) > 0
	m.cache.install(seeds, false)
	m.shared.watch()
	listed.Add(m.record)
	if m.store != nil && m.Name() != m.name {
		m.record.Note(catalog.NoteClash, fmt.Sprintf("Another function is also named %q. If it has the same store, signature and version, each gets the other's results", m.name))
	}
	m.warnOfTypes()
	runtime.AddCleanup(m, leftovers.release, leftovers{m.remember(), m.cache.expiry.alarm, m.shared.stopper()})
	m.logWrapped()
	return nil
}

// leftovers are what a dropped Memo leaves outside itself.
type leftovers struct {
	wrapper      wrapperRecord
	alarm        *alarm
	stopWatching func()
}

func (l leftovers) release() {
	l.wrapper.forget()
	l.alarm.stop()
	l.stopWatching()
}

func (m *Memo) reflectiveDoor(args []reflect.Value) []reflect.Value {
	if m.quick {
		if e, traced := m.quickHit(keyenc.Pack(args[m.fn.packFrom:m.fn.packTo]...)); e != nil {
			if traced {
				m.traceHit(m.fn.context(args))
			}
			return e.results
		}
	}
	return m.enter(args)
}

// enter is where both doors lead, when the shortcut does not answer.
func (m *Memo) enter(args []reflect.Value) []reflect.Value {
	if m.forgetAfterCall {
		return m.callScoped(args)
	}
	return m.call(m.fn, args)
}
