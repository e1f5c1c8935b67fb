package budget

import (
	"slices"
	"sync/atomic"
)

// This file finds a table's entries by their hashes. The first bits of a hash choose a page,
// and pages grow, shrink and split one at a time, so that no store waits for a whole table.

// splitAbove is the most entries that a page is built for.
const splitAbove = 2048

// A page is a segment with its entries.
type page struct {
	buckets []bucket // the segment's
	entries []atomic.Pointer[Entry]
	segment *segment
}

// A directory has a page for each value of a hash's first depth bits. Neighbours may have
// the same one.
type directory struct {
	depth uint8
	pages []atomic.Pointer[page]
}

func (d *directory) pageOf(hash uint64) *page { return d.pages[hash>>1>>((63-d.depth)&63)].Load() }

// lookUp returns the entry that key leads to, its bucket, and its slot. It takes no lock.
func (t *Table) lookUp(key *Key, hash uint64, probing bool) (_ *Entry, _ *bucket, slot uint) {
	d := t.directory.Load()
	if d == nil {
		return nil, nil, 0
	}
	p := d.pageOf(hash)
	for i, left := home(hash, len(p.buckets)), len(p.buckets); left > 0; i, left = following(i, len(p.buckets)), left-1 {
		k := &p.buckets[i]
		for m := match(k.tags.Load(), tagOf(hash)); m != 0; m &= m - 1 {
			slot = uint(i*bucketSize + first(m))
			if e := p.entries[slot].Load(); e != nil && (e.Key.Equal(*key) || probing && e.Key.Extends(*key)) {
				return e, k, slot
			}
		}
		if k.overflow.Load() == 0 {
			break
		}
	}
	return nil, nil, 0
}

// find is lookUp under the lock, where the page cannot change.
func (t *Table) find(key Key, hash uint64) (*Entry, *page, int) {
	e, _, slot := t.lookUp(&key, hash, false)
	if e == nil {
		return nil, nil, 0
	}
	return e, t.directory.Load().pageOf(hash), int(slot)
}

// pageWithRoom returns the page for a hash that is about to be stored.
func (t *Table) pageWithRoom(hash uint64) *page {
	if t.directory.Load() == nil {
		d := &directory{pages: make([]atomic.Pointer[page], 1)}
		d.pages[0].Store(t.newPage(segment{share: t.share, base: t.budget.floor, tick: t.budget.tick}, 0))
		t.budget.join(t.share)
		t.directory.Store(d)
	}
	if p := t.directory.Load().pageOf(hash); p.segment.isFull() {
		t.rebuild(p)
	}
	return t.directory.Load().pageOf(hash)
}

func (t *Table) newPage(s segment, entries int) *page {
	n := bucketsFor(entries)
	s.buckets, s.records, s.len = make([]bucket, n), make([]record, n*bucketSize), 0
	t.budget.addSegment(&s)
	return &page{s.buckets, make([]atomic.Pointer[Entry], n*bucketSize), &s}
}

type placed struct {
	hash uint64
	slot int
}

// rebuild replaces a page by one or two that fit its entries.
func (t *Table) rebuild(old *page) {
	s := *old.segment
	all := make([]placed, 0, s.len)
	for slot := range old.entries {
		if e := old.entries[slot].Load(); e != nil {
			all = append(all, placed{t.hash(e.Key), slot})
		}
	}
	t.budget.removeSegment(old.segment)
	if s.len > splitAbove {
		s.depth++
		bit, upper := uint64(1)<<(64-s.depth), s
		upper.prefix |= bit
		t.build(upper, old, slices.DeleteFunc(slices.Clone(all), func(p placed) bool { return p.hash&bit == 0 }))
		all = slices.DeleteFunc(all, func(p placed) bool { return p.hash&bit != 0 })
	}
	t.build(s, old, all)
	for c := range classes { // their candidates have moved
		t.share.pools[c].drained = true
	}
}

// build makes a page like s, of some entries of old, and puts it in the directory.
func (t *Table) build(s segment, old *page, some []placed) {
	p := t.newPage(s, len(some))
	for _, from := range some {
		slot := p.segment.occupy(from.hash, old.segment.records[from.slot])
		p.entries[slot].Store(old.entries[from.slot].Load())
		for range old.segment.hitsOf(from.slot) {
			p.buckets[slot/bucketSize].hit(uint(slot))
		}
	}
	d := t.directory.Load()
	if s.depth > d.depth {
		wider := &directory{s.depth, make([]atomic.Pointer[page], 1<<s.depth)}
		for i := range wider.pages {
			wider.pages[i].Store(d.pages[i/2].Load())
		}
		d = wider
		t.directory.Store(d)
	}
	for i := range uint64(1) << (d.depth - s.depth) {
		d.pages[s.prefix>>(64-d.depth)+i].Store(p)
	}
}
