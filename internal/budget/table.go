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

// An Entry is what a table holds.
type Entry[E any] interface {
	*E
	ID() Key
	// Took returns how long it took to make, as measured.
	Took() time.Duration
}

// SlotSize is about how many bytes a table takes for each entry. A Price includes it.
const SlotSize = 26

// A Table holds entries within a budget. Get, Candidate and Peek may be called at any time.
// The owner calls the other methods one at a time.
type Table[E any, P Entry[E]] struct {
	directory atomic.Pointer[directory[E]] // nil while it is empty
	seed      uint64
	budget    *Budget
	share     *share

	_ [64]byte // keeps what stores write off the cache line that lookups read
	member
	// evicted is what the owner has not been given yet, and given what it got last.
	evicted, given []*E
}

// NewTable returns an empty table. After other tables have taken room from it, onEvict is
// called with no lock held, and must call Evicted.
func NewTable[E any, P Entry[E]](b *Budget, onEvict func()) *Table[E, P] {
	t := &Table[E, P]{seed: rand.Uint64(), budget: b}
	t.member, t.share = member{table: t, onEvict: onEvict}, &share{member: weak.Make(&t.member)}
	runtime.AddCleanup(t, func(sh *share) {
		b.mu.Lock()
		defer b.mu.Unlock()
		if sh.held > 0 {
			b.release(sh)
		}
	}, t.share)
	return t
}

func (t *Table[E, P]) hash(key Key) uint64 { return key.Hash(t.seed) }

// Get returns the entry of key, or nil, and counts as a use of it.
func (t *Table[E, P]) Get(key Key) *E { return t.use(key, false) }

// Candidate is Get for a key that may be only a probe, to which the caller compares the entry.
func (t *Table[E, P]) Candidate(key Key) *E { return t.use(key, key.IsProbe()) }

func (t *Table[E, P]) use(key Key, probing bool) *E {
	e, p, slot := t.find(key, t.hash(key), probing)
	if e != nil {
		p.buckets[uint(slot)/bucketSize].hit(slot & (bucketSize - 1))
	}
	return e
}

// Peek is like Get, but has no bearing on what is evicted.
func (t *Table[E, P]) Peek(key Key) *E {
	e, _, _ := t.find(key, t.hash(key), false)
	return e
}

// Put stores e, in place of any entry with its key. It returns what Evicted would, which may
// include e, and whether the caller must go on to call the budget's Settle.
func (t *Table[E, P]) Put(e *E, price Price, mayReplace bool) (evicted []*E, settle bool) {
	b, key := t.budget, P(e).ID()
	hash := t.hash(key)
	b.mu.Lock()
	defer b.mu.Unlock()
	// While Settle is at work, a store makes room for itself and no more.
	room := max(b.limit, b.used())
	var past memory
	if mayReplace {
		if old, p, slot := t.find(key, hash, false); old != nil {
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

	b.storing, b.storingShare = &t.member, t.share
	b.makeRoom(room)
	b.storing, b.storingShare = nil, nil
	return t.takeEvicted(), len(b.untold) > 0 || b.used() > room
}

// reviewFirst is given each key that is stored. The first few had no costs to be compared
// with, and are weighed again once there are some.
func (t *Table[E, P]) reviewFirst(key Key) {
	for _, key := range t.share.costs.toReview(key) {
		if e, p, slot := t.find(key, t.hash(key), false); e != nil {
			t.budget.review(p.segment, slot)
		}
	}
}

// Delete removes e, if it is there.
func (t *Table[E, P]) Delete(e *E) {
	b, key := t.budget, P(e).ID()
	hash := t.hash(key)
	b.mu.Lock()
	defer b.mu.Unlock()
	if found, p, slot := t.find(key, hash, false); found == e {
		b.history.add(hash, t.remove(p, slot, hash), b.tick)
		t.tidy(hash)
		b.forgetIfEmpty()
	}
}

func (t *Table[E, P]) evict(s *segment, slot int) {
	b, p := t.budget, t.directory.Load().pageOf(s.prefix)
	e := p.entries[slot].Load()
	hash := t.hash(P(e).ID())
	t.share.bias.countEviction(s.records[slot].class())
	b.history.expect(s.records[slot].size.bytes(), b.limit)
	b.history.add(hash, t.remove(p, slot, hash), b.tick)
	t.evicted = append(t.evicted, e)
	t.tidy(hash)
	b.forgetIfEmpty()
}

func (t *Table[E, P]) remove(p *page[E], slot int, hash uint64) memory {
	s, took := p.segment, P(p.entries[slot].Load()).Took()
	t.budget.update(s, slot)
	r := s.records[slot]
	p.entries[slot].Store(nil)
	s.vacate(hash, slot)
	t.budget.charge(t.share, -r.size.bytes())
	return memory{uses: r.uses(), idle: t.budget.idle(s, r), cost: costLevel(took)}
}

// tidy frees the room that is no longer needed where hash belongs.
func (t *Table[E, P]) tidy(hash uint64) {
	d := t.directory.Load()
	switch {
	case d == nil:
	case t.share.held == 0:
		for i := range d.pages {
			if p := d.pages[i].Load(); i == 0 || p != d.pages[i-1].Load() {
				t.budget.removeSegment(p.segment)
			}
		}
		t.directory.Store(nil)
	case d.pageOf(hash).segment.isSparse():
		t.rebuild(d.pageOf(hash))
	}
}

// Evicted returns the entries that have been evicted since it was last called. The caller
// clears the list, which is good until the next call of Evicted or Put.
func (t *Table[E, P]) Evicted() []*E {
	t.budget.mu.Lock()
	defer t.budget.mu.Unlock()
	return t.takeEvicted()
}

func (t *Table[E, P]) takeEvicted() []*E {
	if cap(t.given) > batch/4 {
		t.given = nil
	}
	t.given, t.evicted = t.evicted, t.given[:0]
	return t.given
}

// Budget returns the one that the table is in.
func (t *Table[E, P]) Budget() *Budget { return t.budget }

// Use returns the bytes of the table's entries, and the budget's Used and Limit at the same
// moment. It may be called at any time.
func (t *Table[E, P]) Use() (share, used, limit int64) {
	b := t.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	return t.share.held, min(b.used(), b.limit), b.limit
}
