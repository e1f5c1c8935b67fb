// Package table holds a memoized function's entries in memory, and decides which
// of them to give up.
//
// In a service, give every function one [Budget], through reflectmemo.WithBudget.
// Otherwise pass a table to reflectmemo.WithTable. A table serves one function only.
//
// # Which table
//
//   - [Unbounded] is the default. It never evicts, which interning and recursive
//     algorithms depend on.
//   - [Bounded] keeps the entries that are most likely to be asked for again, and
//     its hits wait for no lock.
//   - [BoundedBytes] is the same, for results that vary a lot in size.
//   - [FIFO], [LRU] and [LU] follow their textbook rules exactly, at the price of
//     a lock on every call.
//
// A limit that is zero or negative is reported when the table is used to wrap a
// function. Expiry is not a table's concern: reflectmemo.WithTTL works with all
// of them.
//
// # Your own table
//
// Implement [Table] on a pointer type and check it with package tabletest.
package table

import (
	"fmt"

	"github.com/memo/memo/keys"
)

// An Entry is the stored outcome of one call. Entries are comparable, and a
// table must hand back the very ones that it was given.
type Entry interface {
	Key() keys.Key
	// Size estimates the bytes that the entry keeps alive. It walks the
	// results, so call it only during Put, before callers can change them.
	Size() int64
}

// A Table maps keys to entries.
//
// Put, Delete and Clear are never called at the same time as each other. Get
// and Peek are called at any time, from any number of goroutines. No method may
// call the memoized function.
//
// A table that also has a method Limit() int has that number of entries shown
// as its limit in metrics and in the inspector.
type Table interface {
	// Get returns the entry for key, or nil, and counts as a use of it.
	Get(key keys.Key) Entry
	// Peek is like Get, but has no bearing on what is evicted.
	Peek(key keys.Key) Entry
	// Put stores e, in place of any entry with its key. It returns the entries
	// that the table has dropped by its own choice since the last Put, which
	// may include e.
	Put(e Entry) (evicted []Entry)
	// Delete removes the entry for key, if there is one.
	Delete(key keys.Key)
	// Clear removes every entry.
	Clear()
}

// misbuilt is a table that was asked for with a senseless size. It holds
// nothing, and wrapping a function with it fails with Err.
type misbuilt struct{ err error }

func badSize(constructor, want string, size int64) Table {
	return &misbuilt{fmt.Errorf("table.%s(%d): the size must be %s", constructor, size, want)}
}

func (m *misbuilt) Err() error        { return m.err }
func (*misbuilt) Get(keys.Key) Entry  { return nil }
func (*misbuilt) Peek(keys.Key) Entry { return nil }
func (*misbuilt) Put(e Entry) []Entry { return []Entry{e} }
func (*misbuilt) Delete(keys.Key)     {}
func (*misbuilt) Clear()              {}
