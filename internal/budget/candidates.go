package budget

import (
	"container/heap"
	"math"
	"slices"
)

// This file has the lists that a search keeps.

// A place is a slot of a segment. It may be empty by now, or hold another entry. The zero
// place is none.
type place uint64

func placeOf(s *segment, slot int) place { return place(s.id)<<32 | place(slot+1) }

// at returns nil if the place is empty.
func (b *Budget) at(p place) (*segment, int) {
	if id, slot := int(p>>32), int(uint32(p))-1; id < len(b.segments) {
		if s := b.segments[id]; s != nil && s.holds(slot) {
			return s, slot
		}
	}
	return nil, 0
}

// A pool is the lowest entries of one table and class that have been seen, the lowest last.
type pool struct {
	share *share
	class class
	// bound is at or below the lowest candidate, and stays where it is when that is taken.
	bound float64
	rank  int // its index in the ranking
	// drained means that candidates have left since it was last refilled.
	drained bool

	len        int
	candidates [poolSize]candidate
}

const poolSize = 32

type candidate struct {
	priority float64
	place
}

func (p *pool) wants(priority float64) bool {
	return p.len < poolSize || priority < p.candidates[0].priority
}

// add puts c after any of the same priority in the order of eviction. The pool wants it.
func (p *pool) add(c candidate) {
	all := p.candidates[:p.len]
	i := 0
	for end := len(all); i < end; {
		if middle := int(uint(i+end) / 2); all[middle].priority > c.priority {
			i = middle + 1
		} else {
			end = middle
		}
	}
	// An entry that is pooled twice does no harm, so only the likeliest place is checked.
	if i < len(all) && all[i] == c {
		return
	}
	if p.len == poolSize {
		copy(all, all[1:i])
		all[i-1] = c
		return
	}
	copy(p.candidates[i+1:], all[i:])
	p.candidates[i] = c
	p.len++
}

func (p *pool) lowest() candidate { return p.candidates[p.len-1] }

func (p *pool) lowestPriority() float64 {
	if p.len == 0 {
		return math.Inf(1)
	}
	return p.lowest().priority
}

func (p *pool) pop() candidate {
	p.len, p.drained = p.len-1, true
	return p.candidates[p.len]
}

// A ranking is a heap.Interface of the pools of one class, with the lowest bound first. It has
// those of every table with entries.
type ranking []*pool

func (r *ranking) first() *pool { return (*r)[0] }

func (r *ranking) set(p *pool, bound float64) {
	if p.bound = bound; len(*r) > 1 {
		heap.Fix(r, p.rank)
	}
}

func (r *ranking) Len() int           { return len(*r) }
func (r *ranking) Less(i, j int) bool { return (*r)[i].bound < (*r)[j].bound }

func (r *ranking) Swap(i, j int) {
	all := *r
	all[i], all[j] = all[j], all[i]
	all[i].rank, all[j].rank = i, j
}

func (r *ranking) Push(p any) {
	p.(*pool).rank = len(*r)
	*r = append(*r, p.(*pool))
}

func (r *ranking) Pop() any {
	*r = slices.Delete(*r, len(*r)-1, len(*r))
	return nil
}

// A window is the entries stored last, oldest first. They are evicted only if nothing else
// can be, so a call that is repeated at once hits, however little it saves.
type window struct {
	places     [windowSize]place
	sizes      [windowSize]int64
	start, len uint
	bytes      int64
}

const (
	windowSize = 16
	// A window takes at most this part of the limit.
	windowShare = 64
)

func (w *window) isFull() bool     { return w.len == windowSize }
func (w *window) has(p place) bool { return slices.Contains(w.places[:], p) }

func (w *window) push(p place, size int64) {
	i := (w.start + w.len) % windowSize
	w.places[i], w.sizes[i] = p, size
	w.len, w.bytes = w.len+1, w.bytes+size
}

func (w *window) pop() place {
	i := w.start % windowSize
	oldest := w.places[i]
	w.places[i] = 0
	w.start, w.len, w.bytes = i+1, w.len-1, w.bytes-w.sizes[i]
	return oldest
}
