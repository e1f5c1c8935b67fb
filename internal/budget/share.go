package budget

import (
	"container/heap"
	"math"
	"slices"
	"weak"
)

// A share is what a budget knows of one table. It leads to no entry.
type share struct {
	table weak.Pointer[Table]
	held  int64
	extra int64 // see SetExtra

	segments []*segment // none while it has no entries
	buckets  int        // in those
	hand     hand
	pools    [classes]pool

	costs costs
	bias  bias
	doubt doubt
	// unhit is how many entries it has stored since one was seen to have a first hit.
	unhit int
}

// charge counts an entry in or, with a negative size, out.
func (b *Budget) charge(sh *share, size int64) {
	sh.held += size
	if b.held += size; size > 0 {
		b.entries++
	} else {
		b.entries--
	}
}

// join ranks a table that is about to have entries.
func (b *Budget) join(sh *share) {
	for c := range classes {
		sh.pools[c] = pool{share: sh, class: c, bound: math.Inf(1)}
		heap.Push(&b.rankings[c], &sh.pools[c])
	}
}

// release undoes join, and gives up whatever the table has.
func (b *Budget) release(sh *share) {
	if sh.segments == nil {
		return
	}
	for len(sh.segments) > 0 {
		s := sh.segments[len(sh.segments)-1]
		b.entries -= s.len
		b.removeSegment(s)
	}
	for c := range classes {
		heap.Remove(&b.rankings[c], sh.pools[c].rank)
	}
	if b.held, sh.held, sh.segments = b.held-sh.held, 0, nil; b.entries == 0 {
		b.history, b.segments, b.freeIDs = history{}, nil, nil
	}
}

func (b *Budget) addSegment(s *segment) {
	s.share.segments, s.share.buckets = append(s.share.segments, s), s.share.buckets+len(s.buckets)
	if n := len(b.freeIDs); n > 0 {
		s.id, b.freeIDs = b.freeIDs[n-1], b.freeIDs[:n-1]
		b.segments[s.id] = s
		return
	}
	s.id, b.segments = uint32(len(b.segments)), append(b.segments, s)
}

func (b *Budget) removeSegment(s *segment) {
	sh, i := s.share, slices.Index(s.share.segments, s)
	sh.segments, sh.buckets = slices.Delete(sh.segments, i, i+1), sh.buckets-len(s.buckets)
	b.segments[s.id], b.freeIDs = nil, append(b.freeIDs, s.id)
}
