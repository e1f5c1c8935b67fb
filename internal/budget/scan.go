package budget

import "math"

// This file keeps a table whose new entries get no hits from displacing those that do. That is
// what a scan of one-off keys looks like, and a loop over more keys than there is room for.

const (
	// A table is doubted once it has stored this part of the limit to no purpose.
	doubtShare = 16
	// One entry that is asked for again justifies this many that are not.
	justifies = 16
)

// doubt is the bytes stored lately that no hit has justified. Each table has it, and so has the
// budget, for a scan that goes through many.
type doubt int64

// add reports whether it was above what is tolerated.
func (d *doubt) add(size, tolerated int64) (doubted bool) {
	doubted = int64(*d) > tolerated
	*d = doubt(min(int64(*d)+size, 2*tolerated+1))
	return doubted
}

func (b *Budget) justify(sh *share, size packedSize) {
	by := doubt(justifies * size.bytes())
	sh.doubt, b.doubt, sh.unhit = max(sh.doubt-by, 0), max(b.doubt-by, 0), 0
}

// admit returns the priority of an entry that is about to be stored, and decides what it may
// displace.
//
// While its table is doubted, a new key displaces only unproven entries, and does not age the
// others. A key that comes back displaces only an entry that was used less lately than it was,
// or is worth much less.
func (b *Budget) admit(sh *share, r *record, past memory) (priority float64) {
	size, tolerated := r.size.bytes(), b.limit/doubtShare
	own, all := sh.doubt.add(size, tolerated), b.doubt.add(size, 2*tolerated)
	b.sparesProven, sh.unhit = own || all, min(sh.unhit+1, windowSize)
	switch {
	case !b.sparesProven || past.uses == 0:
	case b.used()+size <= b.limit || b.beatsLowest(*r, past):
		b.sparesProven = false
		b.justify(sh, r.size)
	default:
		// The others age as if it had been admitted, so that idle ones do not keep it out for good.
		b.raiseFloors(2 * b.worth(*r) * float64(size) / float64(max(sh.held, size)))
		r.usage = 1 | awaitsHit
		return math.Inf(-1)
	}
	return b.priorityNow(sh, *r)
}

func (b *Budget) beatsLowest(r record, past memory) bool {
	if b.entries == 0 {
		return true
	}
	p := b.lowestPool(false)
	if p == nil {
		return true
	}
	s, slot := b.at(p.lowest().place)
	lowest := s.records[slot]
	return past.idle < b.idle(s, lowest) || b.worth(r) > 2*b.worth(lowest)
}

func (b *Budget) raiseFloors(by float64) {
	b.floor[unproven] += by
	b.floor[proven] += by
}
