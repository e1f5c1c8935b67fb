package budget

import (
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"
	"weak"

	"github.com/memo/memo/internal/value/keyenc"
)

// A Key names an entry.
type Key = keyenc.Key

// An Entry is the part of an entry that a table reads. The owner has it in a larger struct.
type Entry struct {
	Key  Key
	Cost time.Duration // of making it, as measured
}

// SlotSize is about how many bytes a table takes for each entry. A Price includes it.
const SlotSize = 26

// A Table holds entries within a budget. Get and Peek may be called at any time.
// The owner calls the other methods one at a time.
type Table struct {
	directory atomic.Pointer[directory] // nil while it is empty
	seed      uint64
	budget    *Budget
	share     *share

	_       [64]byte // keeps what stores write off the cache line that lookups read
	onEvict func()
	untold  bool // it is in the budget's list
	// evicted is what the owner has not been given yet, and given what it got last.
	evicted, given []*Entry
}

// NewTable returns an empty table. After other tables have taken room from it, onEvict is
// called with no lock held, and must call Evicted.
func NewTable(b *Budget, onEvict func()) *Table {
	t := &Table{seed: rand.Uint64(), budget: b, onEvict: onEvict}
	t.share = &share{table: weak.Make(t)}
	runtime.AddCleanup(t, func(sh *share) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.release(sh)
		b.extra -= sh.extra
	}, t.share)
	return t
}

func (t *Table) hash(key Key) uint64 { return key.Hash(t.seed) }

// Get returns the entry of key, or nil, and counts as a use of it. If probing, key may be only
// a probe, to which the caller then compares the entry.
func (t *Table) Get(key Key, probing bool) *Entry {
	e, k, i := t.lookUp(&key, t.hash(key), probing)
	if e != nil {
		k.hit(i)
	}
	return e
}

// Peek is like Get, but has no bearing on what is evicted.
func (t *Table) Peek(key Key) *Entry {
	e, _, _ := t.lookUp(&key, t.hash(key), false)
	return e
}

// Put stores e, in place of any entry with its key. It returns what Evicted would, which may
// include e, and whether the caller must go on to call the budget's Settle.
func (t *Table) Put(e *Entry, price Price, mayReplace bool) (evicted []*Entry, settle bool) {
	b, key := t.budget, e.Key
	hash := t.hash(key)
	b.mu.Lock()
	defer b.mu.Unlock()
	// While Settle is at work, a store makes room for itself and no more.
	room := max(b.limit, b.used())
	var past memory
	if mayReplace {
		if old, p, slot := t.find(key, hash); old != nil {
			past = t.remove(p, slot, hash)
		}
	}
	if past.uses == 0 {
		past = b.history.take(hash, b.tick)
	}
	size := packSize(price.Size)
	if size.bytes() > b.limit-b.history.bytes() {
		t.evicted = append(t.evicted, e)
		t.tidy(hash)
		return t.takeEvicted(), false
	}
	r := b.rate(t.share, size, price, past)
	priority := b.admit(t.share, &r, past)
	p := t.pageWithRoom(hash)
	slot := p.segment.occupy(hash, r)
	p.entries[slot].Store(e)
	b.stored(p.segment, slot, priority)
	t.reviewFirst(key)

	b.storing = t
	b.makeRoom(room)
	b.storing = nil
	return t.takeEvicted(), len(b.untold) > 0 || b.used() > room
}

// reviewFirst is given each key that is stored. The first few had no costs to be compared
// with, and are weighed again as those come.
func (t *Table) reviewFirst(key Key) {
	for _, key := range t.share.costs.toReview(key) {
		if e, p, slot := t.find(key, t.hash(key)); e != nil {
			t.budget.review(p.segment, slot)
		}
	}
}

// Delete removes e, if it is there.
func (t *Table) Delete(e *Entry) {
	b, key := t.budget, e.Key
	hash := t.hash(key)
	b.mu.Lock()
	defer b.mu.Unlock()
	if found, p, slot := t.find(key, hash); found == e {
		b.history.add(hash, t.remove(p, slot, hash), b.tick)
		t.tidy(hash)
	}
}

func (t *Table) evict(s *segment, slot int) {
	b, p := t.budget, t.directory.Load().pageOf(s.prefix)
	e := p.entries[slot].Load()
	hash := t.hash(e.Key)
	t.share.bias.countEviction(s.records[slot].class())
	b.history.expect(s.records[slot].size.bytes(), b.limit)
	b.history.add(hash, t.remove(p, slot, hash), b.tick)
	t.evicted = append(t.evicted, e)
	t.tidy(hash)
}

func (t *Table) remove(p *page, slot int, hash uint64) memory {
	s, took := p.segment, p.entries[slot].Load().Cost
	t.budget.update(s, slot)
	r := s.records[slot]
	p.entries[slot].Store(nil)
	s.vacate(hash, slot)
	t.budget.charge(t.share, -r.size.bytes())
	return memory{uses: r.uses(), idle: t.budget.idle(s, r), cost: costLevel(took)}
}

// tidy frees the room that is no longer needed where hash belongs.
func (t *Table) tidy(hash uint64) {
	d := t.directory.Load()
	switch {
	case d == nil:
	case t.share.held == 0:
		t.budget.release(t.share)
		t.directory.Store(nil)
	case d.pageOf(hash).segment.isSparse():
		t.rebuild(d.pageOf(hash))
	}
}

// Evicted returns the entries that have been evicted since it was last called. The caller
// clears the list, which is good until the next call of Evicted or Put.
func (t *Table) Evicted() []*Entry {
	t.budget.mu.Lock()
	defer t.budget.mu.Unlock()
	return t.takeEvicted()
}

func (t *Table) takeEvicted() []*Entry {
	if cap(t.given) > batch/4 {
		t.given = nil
	}
	t.given, t.evicted = t.evicted, t.given[:0]
	return t.given
}

// SetExtra says how many bytes the table's entries keep alive beyond their prices. It returns the
// limit, and whether the caller must go on to call the budget's Settle.
func (t *Table) SetExtra(bytes int64) (limit int64, settle bool) {
	b := t.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.extra, t.share.extra = b.extra+bytes-t.share.extra, bytes
	return b.limit, b.isOver()
}

// Budget returns the one that the table is in.
func (t *Table) Budget() *Budget { return t.budget }

// Use returns the bytes of the table's entries, and the budget's Used and Limit at the same
// moment. It may be called at any time.
func (t *Table) Use() (share, used, limit int64) {
	b := t.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	return t.share.held + t.share.extra, min(b.used(), b.limit), b.limit
}
