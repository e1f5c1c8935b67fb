// Package budget keeps the entries of many tables within one number of bytes, and gives up
// first those that save the least time for their size.
//
// table.go, index.go and segment.go hold the entries. policy.go chooses among them, from what
// record.go keeps of each, history.go of those that have gone, and cost.go of each table.
//
// # Locking
//
// A budget has one lock, for every write to its tables. Lookups do not take it. No code from
// outside runs under it but an Entry's methods, so a caller may hold a lock of its own. The
// owner of a table hears of evictions afterwards, from Settle.
//
// A budget holds its tables weakly, since an entry may lead back to the table's owner.
package budget

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// batch is how many entries are evicted under one taking of the lock.
const batch = 256

// Entries always have this part of the limit, whatever else their tables take.
const leastShare = 16

// A Budget is a limit on the bytes of some tables. Its zero value has no room.
type Budget struct {
	id atomic.Uint64

	mu      sync.Mutex
	limit   int64
	held    int64 // by entries
	extra   int64 // by tables, beside their entries
	entries int
	// untold is the tables that have lost entries since the last Settle.
	untold []*Table

	segments []*segment // of every table, by id, with gaps
	freeIDs  []uint32
	// storing is the table whose Put is under way, which needs no telling.
	storing *Table
	policy
}

var lastID atomic.Uint64

// ID returns a number that no other budget in the process has.
func (b *Budget) ID() uint64 {
	if b.id.Load() == 0 {
		b.id.CompareAndSwap(0, lastID.Add(1))
	}
	return b.id.Load()
}

// Limit returns the most bytes that may be used.
func (b *Budget) Limit() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.limit
}

// SetLimit returns once the entries fit. The caller must hold no lock that an owner takes.
func (b *Budget) SetLimit(bytes int64) {
	b.mu.Lock()
	b.history.fit(min(bytes, b.limit))
	b.limit, b.sparesProven = bytes, false
	b.mu.Unlock()
	b.Settle()
}

// Used returns the bytes of the entries, and of what is remembered about evicted ones. It
// leaves out those for which Settle is still making room.
func (b *Budget) Used() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return min(b.used(), b.limit)
}

func (b *Budget) used() int64 {
	return b.held + b.history.bytes() + min(b.extra, b.limit-b.limit/leastShare)
}

func (b *Budget) isOver() bool { return b.used() > b.limit && b.entries > 0 }

// Settle makes whatever room is still needed, and tells the owners of the tables that have
// lost entries. The caller must hold no lock that an owner takes.
func (b *Budget) Settle() {
	for over := true; over; {
		var room [4]*Table
		b.mu.Lock()
		b.makeRoom(b.limit)
		untold := append(room[:0], b.untold...)
		for _, t := range untold {
			t.untold = false
		}
		clear(b.untold)
		b.untold, over = b.untold[:0], b.isOver()
		b.mu.Unlock()
		for _, t := range untold {
			t.onEvict()
		}
		if over {
			runtime.Gosched()
		}
	}
}

// makeRoom evicts until no more than the given bytes are used, or for one batch.
func (b *Budget) makeRoom(bytes int64) {
	for n := 0; n < batch && b.used() > bytes && b.entries > 0; n++ {
		s, slot := b.victim()
		t := b.storing
		if t == nil || s.share != t.share {
			if t = s.share.table.Value(); t == nil {
				b.release(s.share) // sooner than its cleanup would
				continue
			}
			if !t.untold {
				t.untold, b.untold = true, append(b.untold, t)
			}
		}
		t.evict(s, slot)
	}
}
