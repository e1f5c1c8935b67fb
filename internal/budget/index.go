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
type page[E any] struct {
	buckets []bucket // the segment's
	entries []atomic.Pointer[E]
	segment *segment
}

// A directory has a page for each value of a hash's first depth bits. Neighbours may have
// the same one.
type directory[E any] struct {
	depth uint8
	pages []atomic.Pointer[page[E]]
}

func (d *directory[E]) pageOf(hash uint64) *page[E] { return d.pages[hash>>(64-d.depth)].Load() }

// find returns the entry that key leads to, and where it is.
func (t *Table[E, P]) find(key Key, hash uint64, probing bool) (e *E, p *page[E], slot int) {
	d := t.directory.Load()
	if d == nil {
		return nil, nil, 0
	}
	p = d.pageOf(hash)
	i := home(hash, len(p.buckets))
	for range p.buckets {
		k := &p.buckets[i]
		for m := match(k.tags.Load(), tagOf(hash)); m != 0; m &= m - 1 {
			slot = i*bucketSize + first(m)
			if e = p.entries[slot].Load(); e != nil {
				if id := P(e).ID(); id.Equal(key) || probing && id.Extends(key) {
					return e, p, slot
				}
			}
		}
		if k.overflow.Load() == 0 {
			break
		}
		i = following(i, len(p.buckets))
	}
	return nil, nil, 0
}

// pageWithRoom returns the page for a hash that is about to be stored.
func (t *Table[E, P]) pageWithRoom(hash uint64) *page[E] {
	if t.directory.Load() == nil {
		d := &directory[E]{pages: make([]atomic.Pointer[page[E]], 1)}
		d.pages[0].Store(t.newPage(segment{share: t.share, base: t.budget.floor, tick: t.budget.tick}, 0))
		t.directory.Store(d)
	}
	if p := t.directory.Load().pageOf(hash); p.segment.isFull() {
		t.rebuild(p)
	}
	return t.directory.Load().pageOf(hash)
}

func (t *Table[E, P]) newPage(s segment, entries int) *page[E] {
	n := bucketsFor(entries)
	s.buckets, s.records, s.len = make([]bucket, n), make([]record, n*bucketSize), 0
	t.budget.addSegment(&s)
	return &page[E]{s.buckets, make([]atomic.Pointer[E], n*bucketSize), &s}
}

type placed struct {
	hash uint64
	slot int
}

// rebuild replaces a page by one or two that fit its entries.
func (t *Table[E, P]) rebuild(old *page[E]) {
	s := *old.segment
	all := make([]placed, 0, s.len)
	for slot := range old.entries {
		if e := old.entries[slot].Load(); e != nil {
			all = append(all, placed{t.hash(P(e).ID()), slot})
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
}

// build makes a page like s, of some entries of old, and puts it in the directory.
func (t *Table[E, P]) build(s segment, old *page[E], some []placed) {
	p := t.newPage(s, len(some))
	for _, from := range some {
		slot := p.segment.occupy(from.hash, old.segment.records[from.slot])
		p.entries[slot].Store(old.entries[from.slot].Load())
		for range old.segment.hitsOf(from.slot) {
			p.buckets[slot/bucketSize].hit(slot % bucketSize)
		}
	}
	d := t.directory.Load()
	if s.depth > d.depth {
		wider := &directory[E]{s.depth, make([]atomic.Pointer[page[E]], 1<<s.depth)}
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
