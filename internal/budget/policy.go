package budget

// The policy is GreedyDual-Size-Frequency. Each use gives an entry the priority
//
//	floor + weight of its uses × cost / size
//
// The lowest is evicted and the floor rises to it, so an entry that is no longer used goes in
// the end. A hit only counts, and the priority follows when the policy next looks at the entry.
//
// This file sets priorities. victim.go finds the lowest, scan.go keeps out scans and loops, and
// bias.go weighs the uses.
type policy struct {
	floor   [classes]float64
	history history
	// tick is the time, which passes as bytes are stored.
	tick      uint32
	sinceTick int64
	// usual is the latest usual cost of any table, for one that has none of its own.
	usual level
	doubt doubt

	search
}

const ticksPerLimit = 4

// rate returns the record of an entry that is about to be stored.
func (b *Budget) rate(sh *share, size packedSize, price Price, past memory) record {
	r := record{size: size, usage: usage(min(past.uses+1, maxUses)) | awaitsHit}
	if cost := sh.costs.believe(price, past.cost); cost != 0 {
		r.setCost(cost)
		b.usual = sh.costs.median
	}
	if past.recent {
		sh.bias.returned[usage(past.uses).class()]++
	}
	return r
}

// worth returns the nanoseconds that a hit saves, for each byte.
func (b *Budget) worth(r record) float64 {
	if r.worth == 0 {
		r.setCost(max(b.usual, costLevel(0)))
	}
	return float64(r.worth.value())
}

// priorityNow is the priority that a use gives.
func (b *Budget) priorityNow(sh *share, r record) float64 {
	return b.floor[r.class()] + b.worth(r)*sh.bias.weigh(r.uses())
}

func (s *segment) priority(r record) float64 { return s.base[r.class()] + float64(r.priority) }

// idle returns the ticks since an entry's last use.
func (b *Budget) idle(s *segment, r record) int {
	return min(r.idle()+int(min(b.tick-s.tick, maxIdle)), maxIdle)
}

// touch marks an entry as used just now.
func (b *Budget) touch(s *segment, slot int, priority float64) {
	if s.tick != b.tick {
		b.rebase(s)
	}
	r := &s.records[slot]
	r.priority, r.usage = float32(priority-s.base[r.class()]), r.withIdle(0)
}

// rebase makes a segment's records relative to the present.
func (b *Budget) rebase(s *segment) {
	risen := [classes]float32{float32(b.floor[unproven] - s.base[unproven]), float32(b.floor[proven] - s.base[proven])}
	passed := int(min(b.tick-s.tick, maxIdle))
	for i := range s.records { // the empty ones too, whose size stays 0
		r := &s.records[i]
		r.priority, r.usage = r.priority-risen[r.class()], r.withIdle(r.idle()+passed)
	}
	s.base, s.tick = b.floor, b.tick
}

// stored is told of a new entry, once that has a slot.
func (b *Budget) stored(s *segment, slot int, priority float64) {
	size := s.records[slot].size.bytes()
	b.charge(s.share, size)
	b.touch(s, slot, priority)
	r := s.records[slot]
	b.enter(placeOf(s, slot), size, b.priorityNow(s.share, r)-b.floor[r.class()])
	if b.sinceTick += size; b.sinceTick >= b.limit/ticksPerLimit {
		b.tick, b.sinceTick = b.tick+1, 0
	}
}

// review lowers the worth of an entry whose cost has turned out to be far above the usual.
func (b *Budget) review(s *segment, slot int) {
	r := &s.records[slot]
	if most := s.share.costs.ceiling(r.cost()); r.worth != 0 && most < r.cost() {
		r.setCost(most)
		b.touch(s, slot, b.priorityNow(s.share, *r))
		b.look(s, slot)
	}
}

func (s *segment) wantsUpdate(slot int) bool {
	return s.hitsOf(slot) > 0 || s.records[slot].worth == 0 && s.share.costs.median != 0
}

// update takes account of an entry's hits since the policy last looked, and of a usual cost
// that has become known.
func (b *Budget) update(s *segment, slot int) {
	if !s.wantsUpdate(slot) {
		return
	}
	r, sh, hits := &s.records[slot], s.share, s.takeHits(slot)
	if r.worth == 0 && sh.costs.median != 0 {
		r.setCost(sh.costs.median)
	}
	if hits > 0 {
		if r.awaitsHit() {
			b.justify(sh, r.size)
		}
		r.usage = usage(min(r.uses()+hits, maxUses))
	}
	b.touch(s, slot, b.priorityNow(sh, *r))
}
