package budget

// A search finds the entries of the lowest priority without keeping all in order. A hand goes
// round the entries of every table, some for each eviction, and the lowest that it passes wait in
// a pool. Each new entry is offered to the pool too, so a cheap one need not wait for the hand.
type search struct {
	hand   struct{ segment, bucket int }
	pools  [classes]pool
	window window

	// These two are about the latest store.
	newest       place
	sparesProven bool
}

// mostSweeps is how many buckets are looked at before the floor is raised.
const mostSweeps = 16

// enter is given each new entry.
func (b *Budget) enter(p place, size int64) {
	b.newest = p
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
	for sweeps := 0; ; sweeps++ {
		c, ok := unproven, false
		if b.sparesProven {
			ok = b.hasLowest(unproven)
		} else {
			c, ok = b.lowestClass()
		}
		switch {
		case ok && (sweeps >= mostSweeps || b.credit(c) <= 0):
			return b.takeLowest(c)
		case ok || sweeps < mostSweeps:
		case b.window.len > 0:
			b.offer(b.window.pop())
		case b.sparesProven:
			b.sparesProven = false
			if s, slot := b.at(b.newest); s != nil {
				return s, slot
			}
		}
		b.sweep()
	}
}

func (b *Budget) takeLowest(c class) (*segment, int) {
	if rise := max(b.credit(c), 0); b.sparesProven {
		b.floor[unproven] += rise
	} else {
		b.raiseFloors(rise)
	}
	return b.at(b.pools[c].pop().place)
}

// credit returns how far above the floor the lowest of a pool is.
func (b *Budget) credit(c class) float64 { return b.pools[c].lowest().priority - b.floor[c] }

// lowestClass returns that of the lowest candidate, if there is any.
func (b *Budget) lowestClass() (_ class, ok bool) {
	hasUnproven, hasProven := b.hasLowest(unproven), b.hasLowest(proven)
	if hasUnproven && (!hasProven || b.credit(unproven) <= b.credit(proven)) {
		return unproven, true
	}
	return proven, hasProven
}

// hasLowest drops candidates until the lowest is as it was when pooled, and reports whether
// one is left.
func (b *Budget) hasLowest(c class) bool {
	p := &b.pools[c]
	for renewed := 0; p.len > 0; {
		s, slot := b.at(p.lowest().place)
		if s == nil || b.window.has(p.lowest().place) {
			p.pop()
			continue
		}
		r := s.records[slot]
		unchanged := r.class() == c && s.priority(r) <= p.lowest().priority
		if unchanged && (s.hitsOf(slot) == 0 || renewed >= poolSize) { // hits may come faster than they are counted
			return true
		}
		p.pop()
		b.look(s, slot)
		renewed++
	}
	return false
}

// sweep moves the hand over one bucket. There must be an entry somewhere.
func (b *Budget) sweep() {
	for h := &b.hand; ; h.segment, h.bucket = h.segment+1, 0 {
		if h.segment >= len(b.segments) {
			h.segment = 0
		}
		if s := b.segments[h.segment]; s != nil && s.len > 0 && h.bucket < len(s.buckets) {
			b.lookAtBucket(s, h.bucket)
			h.bucket++
			return
		}
	}
}

func (b *Budget) lookAtBucket(s *segment, i int) {
	hits := s.buckets[i].hits.Load()
	for j, r := range (*[bucketSize]record)(s.records[i*bucketSize:]) {
		if r.size != 0 && (hits != 0 || r.worth == 0 || b.pools[r.class()].wants(s.priority(r))) {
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
	r := &s.records[slot]
	if r.worth == 0 || s.hitsOf(slot) > 0 {
		b.update(s, slot)
	}
	if p, priority := &b.pools[r.class()], s.priority(*r); p.wants(priority) {
		p.add(candidate{priority, placeOf(s, slot)})
	}
}
