package cache

import (
	"iter"
	"slices"
)

// An order lists the entries as they were stored, at about ten bytes each. It lets a
// reader take a huge table a few entries at a time, spares tables from having to be
// iterable, and is the order of expiry for entries with the usual lifetime.
type order struct {
	pages  []*page
	starts []uint64 // no entry of a page has a lower number, and none of an earlier page as high a one
	len    int
	last   uint64 // the number of the latest entry
}

const pageSize = 63 // which fills a size class

type page struct {
	len     int
	entries [pageSize]*Entry
}

func (p *page) used() []*Entry { return p.entries[:p.len] }

func (o *order) add(e *Entry) {
	o.last++
	e.seq = o.last
	if n := len(o.pages); n == 0 || o.pages[n-1].len == pageSize {
		o.pages, o.starts = append(o.pages, new(page)), append(o.starts, e.seq)
	}
	p := o.pages[len(o.pages)-1]
	p.entries[p.len] = e
	p.len++
	o.len++
}

// pageOf returns the index of the page where seq belongs, or -1 if that is before all.
func (o *order) pageOf(seq uint64) int {
	if n := len(o.starts); n == 0 || seq >= o.starts[n-1] {
		return n - 1
	}
	i, found := slices.BinarySearch(o.starts, seq)
	if !found {
		i--
	}
	return i
}

// remove reports whether e was listed.
func (o *order) remove(e *Entry) bool {
	i := o.pageOf(e.seq)
	if i < 0 {
		return false
	}
	p := o.pages[i]
	at := slices.Index(p.used(), e)
	if at < 0 {
		return false
	}
	p.len = len(slices.Delete(p.used(), at, at+1))
	o.len--
	if !o.merge(i - 1) {
		o.merge(i)
	}
	return true
}

// merge makes one of page i and the next, if they leave room to spare or the first is empty.
func (o *order) merge(i int) bool {
	if i < 0 || i+1 >= len(o.pages) {
		return false
	}
	first, second := o.pages[i], o.pages[i+1]
	switch {
	case i == 0 && first.len == 0: // the commonest, and needs nothing moved
		o.pages[0] = nil
		o.pages, o.starts = o.pages[1:], o.starts[1:]
	case first.len+second.len <= pageSize*7/8:
		first.len += copy(first.entries[first.len:], second.used())
		o.pages, o.starts = slices.Delete(o.pages, i+1, i+2), slices.Delete(o.starts, i+1, i+2)
	default:
		return false
	}
	if o.len == 0 {
		o.pages, o.starts = nil, nil
	}
	return true
}

// above yields the entries numbered above seq, oldest first. The order may not change meanwhile.
func (o *order) above(seq uint64) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, p := range o.pages[max(o.pageOf(seq), 0):] {
			for _, e := range p.used() {
				if e.seq > seq && !yield(e) {
					return
				}
			}
		}
	}
}

// below is like above, newest first.
func (o *order) below(seq uint64) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, p := range slices.Backward(o.pages[:o.pageOf(seq)+1]) {
			for _, e := range slices.Backward(p.used()) {
				if e.seq < seq && !yield(e) {
					return
				}
			}
		}
	}
}

// firstAbove returns nil if there is none.
func (o *order) firstAbove(seq uint64) *Entry {
	for e := range o.above(seq) {
		return e
	}
	return nil
}

func (o *order) find(seq uint64) *Entry {
	if e := o.firstAbove(seq - 1); e != nil && e.seq == seq {
		return e
	}
	return nil
}

// take returns the first n of some entries.
func take(entries iter.Seq[*Entry], n int) (taken []*Entry) {
	for e := range entries {
		if taken = append(taken, e); len(taken) == n {
			break
		}
	}
	return taken
}
