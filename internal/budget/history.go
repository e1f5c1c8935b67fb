package budget

import (
	"math/bits"
	"slices"
)

// A memory is what is known of a key whose entry has gone. Its zero value means nothing is.
type memory struct {
	uses int
	idle int   // ticks since the last of them
	cost level // of its last computation, as measured
	// recent means that it is among the latest to have gone.
	recent bool
}

// A history remembers keys that have gone, in four bytes each. It now and then takes one key
// for another, which can only make an eviction a worse choice.
type history struct {
	sets [][setSize]trace // a power of two of them, or none until something is evicted
	// meanSize is that of the latest evicted entries.
	meanSize float64
	unfitted int // evictions since the last fit
}

// A trace is 16 bits of a hash, then the uses in 3, the cost in 6, and the tick of the last
// use in 7. It is 0 if it is empty.
type trace uint32

const (
	setSize  = 4
	setBytes = 4 * setSize
	tickMask = 127
	// reach is how many times the limit the remembered entries had taken, at the least.
	reach = 1.5
	// A history takes at most this part of the limit.
	historyShare = 16
)

func (t trace) isOf(hash uint64) bool { return t != 0 && uint16(t>>16) == uint16(hash) }
func (t trace) idle(now uint32) int   { return int((now - uint32(t)) & tickMask) }

func (h *history) bytes() int64 { return int64(len(h.sets)) * setBytes }

func (h *history) setOf(hash uint64) *[setSize]trace { return &h.sets[hash>>16&uint64(len(h.sets)-1)] }

// add puts m in place of the oldest memory in its set.
func (h *history) add(hash uint64, m memory, now uint32) {
	if h.sets == nil {
		return
	}
	set := h.setOf(hash)
	t := trace(hash)<<16 | trace(m.uses)<<13 | trace(m.cost/doubling)<<7 | trace(now-uint32(m.idle))&tickMask
	set[0], set[1], set[2], set[3] = t, set[0], set[1], set[2]
}

// take returns the memory of a key, and forgets it.
func (h *history) take(hash uint64, now uint32) memory {
	if h.sets == nil {
		return memory{}
	}
	set := h.setOf(hash)
	for i, t := range set {
		if t.isOf(hash) {
			copy(set[i:], set[i+1:])
			set[setSize-1] = 0
			return memory{recent: i == 0, uses: int(t >> 13 & maxUses), idle: t.idle(now), cost: level(t>>7&63) * doubling}
		}
	}
	return memory{}
}

// expect sizes the history for entries like one that is being evicted.
func (h *history) expect(size, limit int64) {
	if h.meanSize == 0 {
		h.meanSize = float64(size)
	}
	h.meanSize += (float64(size) - h.meanSize) / 64
	if h.unfitted++; h.sets == nil || h.unfitted == 16 {
		h.fit(limit)
	}
}

func (h *history) fit(limit int64) {
	if h.unfitted = 0; h.meanSize == 0 {
		return
	}
	have, most := len(h.sets), int(min(limit/historyShare/setBytes, 1<<26))
	want := int(min(reach*float64(limit)/h.meanSize/setSize+16, float64(most)))
	if have > most || have > 4*want || have < want && 2*have <= most {
		h.resize(min(1<<bits.Len(uint(want)), 1<<bits.Len(uint(most))/2))
	}
}

// resize keeps every memory where it will be looked for, if there is room.
func (h *history) resize(sets int) {
	switch have := len(h.sets); {
	case sets == 0:
		h.sets = nil
	case have == 0:
		h.sets = make([][setSize]trace, sets)
	case sets < have:
		h.sets = slices.Clone(h.sets[:sets])
	default:
		h.sets = slices.Repeat(h.sets, sets/have)
	}
}
