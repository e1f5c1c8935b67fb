package budget

// This file has the two short lists that a search keeps.

// A place is a slot of a segment. It may be empty by now, or hold another entry.
type place struct{ segment, slot uint32 }

func placeOf(s *segment, slot int) place { return place{s.id, uint32(slot)} }

// at returns nil if the place is empty.
func (b *Budget) at(p place) (*segment, int) {
	if int(p.segment) < len(b.segments) {
		if s := b.segments[p.segment]; s != nil && s.holds(int(p.slot)) {
			return s, int(p.slot)
		}
	}
	return nil, 0
}

// A pool is the entries of the lowest priority that have been seen, the lowest last.
type pool struct {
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

// add puts c after any of the same priority in the order of eviction.
func (p *pool) add(c candidate) {
	if !p.wants(c.priority) {
		return
	}
	all := p.candidates[:p.len]
	i := 0
	for i < len(all) && all[i].priority > c.priority {
		i++
	}
	for j := i; j < len(all) && all[j].priority == c.priority; j++ {
		if all[j].place == c.place {
			return
		}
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

func (p *pool) pop() candidate {
	p.len--
	return p.candidates[p.len]
}

// A window is the entries stored last, oldest first. They are evicted only if nothing else
// can be, so a call that is repeated at once hits, however little it saves.
type window struct {
	ring       [16]windowed
	start, len int
	bytes      int64
}

type windowed struct {
	place
	size int64
}

// A window takes at most this part of the limit.
const windowShare = 64

func (w *window) isFull() bool { return w.len == len(w.ring) }

func (w *window) push(p place, size int64) {
	w.ring[(w.start+w.len)%len(w.ring)] = windowed{p, size}
	w.len++
	w.bytes += size
}

func (w *window) pop() place {
	oldest := w.ring[w.start]
	w.start, w.len, w.bytes = (w.start+1)%len(w.ring), w.len-1, w.bytes-oldest.size
	return oldest.place
}

func (w *window) has(p place) bool {
	for i := range w.len {
		if w.ring[uint(w.start+i)%uint(len(w.ring))].place == p {
			return true
		}
	}
	return false
}
