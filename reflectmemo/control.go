package reflectmemo

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/observe/catalog"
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
	fn, values, err := m.bind(args, false)
	switch {
	case err != nil:
		return nil, m.fail("Call", err)
	case fn != m.fn:
		return interfaces(m.call(fn, values)), nil
	}
	return interfaces(m.reflectiveDoor(values)), nil
}

// Peek returns the results that this process's table has for the arguments. It
// computes nothing, and changes no figure and no eviction order.
func (m *Memo) Peek(args ...any) (results []any, ok bool, err error) {
	c, err := m.keyedCall(args)
	if c == nil {
		return nil, false, m.fail("Peek", err)
	}
	e := m.cache.find(c.key)
	if e == nil {
		return nil, false, nil
	}
	return interfaces(m.handOut(c.fn, e.results)), true, nil
}

// Forget drops the entry for the arguments, and reports whether this process's
// table had one. A computation of it that is under way is not stored.
//
// With a shared store, the error may say that the store was not reached. That goes
// for Learn, Swap and Clear too. This process's table has changed regardless.
func (m *Memo) Forget(args ...any) (found bool, err error) {
	c, err := m.keyedCall(args)
	if c != nil {
		found, err = m.forget(c.key)
	}
	return found, m.fail("Forget", err)
}

// Clear drops every entry. Computations that are under way are not stored.
func (m *Memo) Clear() error { return m.fail("Clear", m.sweep(&catalog.Sweep{All: true})) }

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
	stored := m.cache.fresh()
	entries := make([]Entry, 0, len(stored))
	for _, e := range stored {
		if r, ok := m.recall(e.key, e.extra()); ok && m.leadsTo(r, e) {
			entries = append(entries, Entry{Args: r.spread(), Results: interfaces(m.handOut(r.fn, e.results))})
		}
	}
	return entries
}

func (m *Memo) bind(args []any, contextOptional bool) (fn *function, values []reflect.Value, err error) {
	if fn = m.fn; m.anyFunc != nil {
		if fn, err = m.anyFunc.functionFor(args); err != nil {
			return nil, nil, err
		}
	}
	values, err = fn.bindArgs(args, contextOptional)
	return fn, values, err
}

// keyedCall takes arguments down the call path as far as the key. It returns nil
// and no error for a call that When rules out.
func (m *Memo) keyedCall(args []any) (*call, error) {
	fn, values, err := m.bind(args, true)
	if err != nil {
		return nil, err
	}
	c := &call{memo: m, fn: fn, args: values}
	if c.normalize(); !c.wanted() {
		return nil, nil
	}
	if err := c.makeKey(); err != nil {
		return nil, err
	}
	return c, nil
}

func (m *Memo) learn(entries []Entry, replace bool) error {
	if m.closed.Load() {
		return errClosed
	}
	prepared, err := m.prepare(entries, given)
	if err != nil {
		return err
	}
	if m.shared != nil {
		return m.shared.install(prepared, replace)
	}
	m.cache.install(prepared, replace)
	return nil
}

func (m *Memo) prepare(entries []Entry, from origin) ([]*entry, error) {
	prepared := make([]*entry, len(entries))
	for i, given := range entries {
		var err error
		if prepared[i], err = m.prepareOne(given, from); err != nil {
			return nil, fmt.Errorf("entry %d: %w", i, err)
		}
	}
	return prepared, nil
}

func (m *Memo) prepareOne(given Entry, from origin) (*entry, error) {
	c, err := m.keyedCall(given.Args)
	if err != nil {
		return nil, err
	}
	if c == nil {
		return nil, errors.New("the When condition is false for it, so no call would find it")
	}
	results, err := c.fn.bindResults(given.Results)
	if err != nil {
		return nil, err
	}
	failure := c.fn.failure(results)
	if failure != nil && m.errorTTL == 0 {
		return nil, errors.New("it ends in an error, which only CacheErrors stores")
	}
	results, _ = c.ownResults(results)
	e := c.draft()
	x := m.extend(e)
	e.born, x.origin, x.scope = m.cache.now(), from, nil
	m.seal(e, results, failure, never)
	return e, nil
}
