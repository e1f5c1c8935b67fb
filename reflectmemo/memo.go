package reflectmemo

import (
	"errors"
	"reflect"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/registry"
)

// A Memo controls one memoized function. Its methods are safe for
// concurrent use, with each other and with calls.
type Memo struct {
	fn     *call.Function
	target *call.Target

	wrapper, original reflect.Value
	define            func(self reflect.Value) reflect.Value // Define's body, or nil
	variable          any                                    // the pointer that Memoize was given, or nil
	many              reflect.Value                          // for Batch
	anyFunc           *anyFunc                               // nil except for Calls
}

// Func returns the memoized function, which has the type of the original.
func (m *Memo) Func() any { return m.wrapper.Interface() }

// Original returns the function that was wrapped.
func (m *Memo) Original() any { return m.original.Interface() }

// Name returns the name under which the function is listed in its registry.
func (m *Memo) Name() string { return m.fn.Record().Name }

// Stats returns the function's figures.
func (m *Memo) Stats() registry.Stats { return registry.Stats(m.fn.Record().Stats()) }

// SetEnabled switches memoization on or off. While it is off, calls run uncached
// and count as bypassed. The table is kept, and can still be changed.
func (m *Memo) SetEnabled(on bool) { m.fn.SetEnabled(on) }

// Close empties the table, takes the function out of its registry and ends its
// background work. Calls then go straight through. A shared store keeps its
// results.
//
// Closing is optional: a function that the program drops is cleaned up anyway.
// The error says that a refresh or a detached computation ignored its cancelled context for five seconds.
func (m *Memo) Close() error {
	if m.anyFunc != nil {
		return m.fail("Close", errors.New("the whole program shares this table; use Clear"))
	}
	return m.fail("Close", m.fn.Close())
}

// fail names the function and the operation in err, which may be nil.
func (m *Memo) fail(operation string, err error) error { return m.fn.Record().Fail(operation, err) }
