package reflectmemo

import (
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
)

// An Entry is the arguments of a call and all its results, a trailing error too.
//
// Arguments are written as in a Go call, here and in the methods of [Memo]:
// variadic ones spread, nil for whatever can be nil, and any type of number if the
// value fits exactly. Except for [Memo.Call], a context may be left out unless
// [ContextKey] is set.
type Entry struct{ Args, Results []any }

// Call calls the memoized function. The error is for arguments that do not fit;
// the function's own is among the results.
func (m *Memo) Call(args ...any) ([]any, error) {
	target, values, err := m.bind(args, false)
	switch {
	case err != nil:
		return nil, m.fail("Call", err)
	case target != m.target:
		return signature.Interfaces(m.fn.CallTarget(target, values)), nil
	}
	return signature.Interfaces(m.fn.Answer(values)), nil
}

// Peek returns the results that this process's table has for the arguments. It
// computes nothing, and changes no figure and no eviction order.
func (m *Memo) Peek(args ...any) (results []any, ok bool, err error) {
	target, values, err := m.bind(args, true)
	if err == nil {
		values, ok, err = m.fn.Peek(target, values)
	}
	if !ok {
		return nil, false, m.fail("Peek", err)
	}
	return signature.Interfaces(values), true, nil
}

// Forget drops the entry for the arguments, and reports whether this process's
// table had one. A computation of it that is under way is not stored.
//
// With a shared store, the error may say that the store was not reached. That goes
// for Learn, Swap and Clear too. This process's table has changed regardless.
func (m *Memo) Forget(args ...any) (found bool, err error) {
	target, values, err := m.bind(args, true)
	if err == nil {
		found, err = m.fn.Forget(target, values)
	}
	return found, m.fail("Forget", err)
}

// Clear drops every entry. Computations that are under way are not stored.
func (m *Memo) Clear() error { return m.fail("Clear", m.fn.Sweep(&catalog.Sweep{All: true})) }

// Learn stores entries as if they had been computed. If one does not fit the
// function, none is stored.
func (m *Memo) Learn(entries ...Entry) error { return m.fail("Learn", m.learn(entries, false)) }

// Swap replaces the whole table with entries, in one step as callers see it. If
// one does not fit the function, nothing changes.
func (m *Memo) Swap(entries []Entry) error { return m.fail("Swap", m.learn(entries, true)) }

// Snapshot returns the entries that have not expired, oldest first, with copies of
// the arguments as they were when called.
//
// Contexts are left out, or under [ContextKey] replaced by a stand-in that the
// methods of Memo accept. An ignored argument or field that refers to other memory
// comes back as its zero value. An entry whose arguments no longer give its key, as
// can happen with a Hash method that reads such memory, is left out.
func (m *Memo) Snapshot() []Entry {
	entries := []Entry{}
	m.fn.Snapshot(func(args, results []any) { entries = append(entries, Entry{args, results}) })
	return entries
}

// Compile returns a func of the same type that answers from a frozen copy of the
// table, and calls the original for all else. It takes no lock, counts nothing and
// stores nothing. No later expiry or invalidation reaches it.
func (m *Memo) Compile() any {
	answer := m.fn.Freeze()
	if m.anyFunc != nil {
		return m.spread(answer)
	}
	return reflect.MakeFunc(m.wrapper.Type(), func(args []reflect.Value) []reflect.Value { return answer(m.target, args) }).Interface()
}

func (m *Memo) bind(args []any, contextOptional bool) (target *call.Target, values []reflect.Value, err error) {
	if target = m.target; m.anyFunc != nil {
		if target, err = m.anyFunc.targetFor(args); err != nil {
			return nil, nil, err
		}
	}
	values, err = target.BindArgs(args, contextOptional)
	return target, values, err
}

func (m *Memo) bindEntries(entries []Entry) (given []call.Given, err error) {
	given = make([]call.Given, len(entries))
	for i, e := range entries {
		g := &given[i]
		if g.Target, g.Args, err = m.bind(e.Args, true); err == nil {
			g.Results, err = g.Target.BindResults(e.Results)
		}
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", i, err)
		}
	}
	return given, nil
}

func (m *Memo) learn(entries []Entry, replace bool) error {
	given, err := m.bindEntries(entries)
	if err != nil {
		return err
	}
	return m.fn.Learn(given, replace)
}
