package reflectmemo

import (
	"errors"
	"fmt"
	"reflect"
	"sync/atomic"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/registry"
)

// A Memo is the handle on one memoized function. Its methods are safe for
// concurrent use, with each other and with calls.
type Memo struct {
	off    atomic.Bool // switched off or closed
	cache  *cache
	record *catalog.Function
	fn     *function
	// quick means that a hit needs no more than quickHit does.
	quick bool
	// bareEntries means that no option needs an entry to have extras.
	bareEntries bool
	config

	wrapper, original reflect.Value
	define            func(self reflect.Value) reflect.Value // Define's body, or nil
	variable          any                                    // the pointer that Memoize was given, or nil
	shared            *sharing                               // nil without a store
	anyFunc           *anyFunc                               // nil except for Calls
	hasSeeds          bool
	verifications     atomic.Int32 // Verify's, now running
	contextsChange    atomic.Bool  // one did, under a background refresh
	closed            atomic.Bool
}

// Func returns the memoized function, which has the type of the original.
func (m *Memo) Func() any { return m.wrapper.Interface() }

// Original returns the function that was wrapped.
func (m *Memo) Original() any { return m.original.Interface() }

// Name returns the name under which the function is listed in its registry.
func (m *Memo) Name() string { return m.record.Name }

// Stats returns the function's figures.
func (m *Memo) Stats() registry.Stats { return registry.Stats(m.record.Stats()) }

// SetEnabled switches memoization on or off. While it is off, calls run uncached
// and count as bypassed. The table is kept, and can still be changed.
func (m *Memo) SetEnabled(on bool) {
	m.off.Store(!on)
	if m.closed.Load() {
		m.off.Store(true)
	}
}

// Close empties the table, takes the function out of its registry and ends its
// background work. Calls then go straight through. A shared store keeps its
// results.
//
// Closing is optional: a function that the program drops is cleaned up anyway.
// The error says that a refresh ignored its cancelled context for five seconds.
func (m *Memo) Close() error {
	if m.anyFunc != nil {
		return m.fail("Close", errors.New("the whole program shares this table; use Clear"))
	}
	m.closed.Store(true)
	m.off.Store(true)
	if m.cache.close() {
		m.record.Remove()
		m.shared.stop()
	}
	return m.fail("Close", m.cache.stopRefreshes())
}

var errClosed = errors.New("the function has been closed")

// fail names the function and the operation in err, which may be nil.
func (m *Memo) fail(operation string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("reflectmemo: %s: %s: %w", m.Name(), operation, err)
}
