package budget

import "math"

// A search finds the entries of the lowest priority without keeping all in order. Each table
// has a pool of its lowest, and a hand that goes round its entries to fill that. Each new entry
// is offered to the pool too, so a cheap one need not wait for the hand. The tables are ranked
// by their pools.
type search struct {
	rankings [classes]ranking
	window   window
	// round goes over every table, however valuable, so that their hits are counted.
	round   hand
	victims uint

	// These are about the latest store.
	newest       place
	newestCredit float64
	sparesProven bool
}

const (
	// mostSweeps is how many buckets are looked at before the floor is raised.
	mostSweeps = 16
	// The round moves on once in this many evictions.
	roundEvery = 4
)

// enter is given each new entry.
func (b *Budget) enter(p place, size int64, credit float64) {
	b.newest, b.newestCredit = p, credit
	if size > b.limit/windowShare {
		b.offer(p)
		return
	}
	for b.window.isFull() || b.window.bytes+size > b.limit/windowShare {
		b.offer(b.window.pop())
	}
	b.window.push(p, size)
}

// victim chooses the entry to evict. There must be one.
func (b *Budget) victim() (*segment, int) {
	if b.victims++; b.victims%roundEvery == 0 {
		b.sweep(&b.round, b.segments)
	}
	for sweeps := 0; ; sweeps++ {
		switch p := b.lowestPool(b.sparesProven); {
		case p != nil && b.sparesProven && b.isNoScan(p):
			b.sparesProven = false
		case p != nil:
			return b.takeLowest(p)
		case sweeps < roundEvery:
		case b.window.len > 0:
			b.offer(b.window.pop())
		case b.sparesProven:
			b.sparesProven = false
			if s, slot := b.at(b.newest); s != nil {
				return s, slot
			}
		}
		b.sweep(&b.round, b.segments)
	}
}

// isNoScan reports whether a doubted table has no unproven entries left to give, though it is
// cheaper than the lowest pool of them. Its new entries have been getting hits, then.
func (b *Budget) isNoScan(lowest *pool) bool {
	return b.storing != nil && lowest.share != b.storing.share && b.credit(lowest) > b.newestCredit && b.storing.share.unhit < windowSize
}

// takeLowest raises the floor no higher than the newest entry, which but for the window would
// have gone instead.
func (b *Budget) takeLowest(p *pool) (*segment, int) {
	if rise := max(min(b.credit(p), b.newestCredit), 0); b.sparesProven {
		b.floor[unproven] += rise
	} else {
		b.raiseFloors(rise)
	}
	return b.at(p.pop().place)
}

// credit returns how far above the floor the lowest of a pool may be.
func (b *Budget) credit(p *pool) float64 { return p.bound - b.floor[p.class] }

// lowestPool returns the pool whose lowest candidate is to go next, or nil if all are empty.
func (b *Budget) lowestPool(onlyUnproven bool) *pool {
	for tries := 0; ; tries++ {
		p := b.rankings[unproven].first()
		if other := b.rankings[proven].first(); !onlyUnproven && b.credit(other) < b.credit(p) {
			p = other
		}
		if math.IsInf(p.bound, 1) {
			return nil
		}
		// Hits may come faster than they are counted. In the end only the pools are looked at,
		// and then each turn shortens one.
		bound := p.bound
		if tries < mostSweeps+2*len(b.rankings[proven]) {
			b.refill(p)
		} else {
			b.dropChanged(p, false)
		}
		if b.rankings[p.class].set(p, p.lowestPriority()); p.bound <= bound {
			return p
		}
	}
}

// refill sees that the lowest candidate of a pool is true, and among the lowest of its table.
func (b *Budget) refill(p *pool) {
	b.dropChanged(p, true)
	sweeps := min(mostSweeps, p.share.buckets)
	for n := 0; p.drained && n < sweeps && p.lowestPriority() > b.floor[p.class]; n++ {
		b.sweep(&p.share.hand, p.share.segments)
		b.dropChanged(p, true)
	}
	p.drained = false
}

// dropChanged takes out candidates until the lowest is as it was when pooled.
func (b *Budget) dropChanged(p *pool, heedHits bool) {
	for renewed := 0; p.len > 0; {
		lowest := p.lowest()
		s, slot := b.at(lowest.place)
		if s == nil || s.share != p.share || b.window.has(lowest.place) {
			p.pop()
			continue
		}
		r := s.records[slot]
		if r.class() == p.class && s.priority(r) <= lowest.priority && (!heedHits || renewed >= poolSize || !s.wantsUpdate(slot)) {
			return
		}
		p.pop()
		b.look(s, slot)
		renewed++
	}
}

// A hand is a position in a list of segments.
type hand struct{ segment, bucket int }

// sweep moves a hand over one bucket that has entries.
func (b *Budget) sweep(h *hand, segments []*segment) {
	for laps := 0; laps < 2; h.segment, h.bucket = h.segment+1, 0 {
		if h.segment >= len(segments) {
			h.segment, laps = 0, laps+1
		}
		for s := segments[h.segment]; s != nil && h.bucket < len(s.buckets); {
			if h.bucket++; s.buckets[h.bucket-1].tags.Load() != 0 {
				b.lookAtBucket(s, h.bucket-1)
				return
			}
		}
	}
}

func (b *Budget) lookAtBucket(s *segment, i int) {
	hits, pools := s.buckets[i].hits.Load(), &s.share.pools
	for j, r := range (*[bucketSize]record)(s.records[i*bucketSize:]) {
		if r.size != 0 && (hits != 0 || r.worth == 0 || pools[r.class()].wants(s.priority(r))) {
			b.look(s, i*bucketSize+j)
		}
	}
}

func (b *Budget) offer(p place) {
	if s, slot := b.at(p); s != nil {
		b.look(s, slot)
	}
}

// look brings an entry's priority up to date, and pools it if that is low.
func (b *Budget) look(s *segment, slot int) {
	b.update(s, slot)
	r := s.records[slot]
	if p, priority := &s.share.pools[r.class()], s.priority(r); p.wants(priority) && !b.window.has(placeOf(s, slot)) {
		if p.add(candidate{priority, placeOf(s, slot)}); priority < p.bound {
			b.rankings[p.class].set(p, priority)
		}
	}
}
