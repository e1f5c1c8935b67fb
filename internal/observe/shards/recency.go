package shards

import (
	"math"
	"math/bits"
)

// recency orders keys by their last use, and counts the keys used since a given one. A use
// reads one slot and a few words that stay in the processor's cache.
type recency struct {
	// slots is a hash table with linear probing. A slot has a key's hash with the time of its
	// last use in the low bits, or 0.
	slots []uint64
	keys  int
	now   int // it runs up to twice the number of slots, and is then wound back

	latest []uint64 // a bit for each time that is some key's last
	counts []uint16 // how many of those are in each block

	fetched uint64 // it keeps the compiler from dropping the reads of prefetch
}

const (
	timeBits   = 16
	timeMask   = 1<<timeBits - 1
	blockWords = 8
	blockTimes = 64 * blockWords
	leastSlots = blockTimes / 2
)

func (r *recency) len() int { return r.keys }

// use makes hash the latest key, and returns how many others came between this use and its last.
func (r *recency) use(hash uint64) (others int, seen bool) {
	if 4*r.keys >= 3*len(r.slots) {
		r.rebuild(max(2*len(r.slots), leastSlots), math.MaxUint64)
	} else if r.now == 2*len(r.slots) {
		r.rewind()
	}
	name := max(hash>>timeBits, 1)
	slot := r.find(name)
	if seen = *slot != 0; seen {
		then := uint(*slot & timeMask)
		r.latest[then/64] &^= 1 << (then % 64)
		r.counts[then/blockTimes]--
		others = r.countSince(then)
	} else {
		r.keys++
	}
	*slot = name<<timeBits | uint64(r.now)
	r.tick()
	return others, seen
}

// prefetch reads the slots of the hashes, all at once.
func (r *recency) prefetch(hashes []uint64) {
	if len(r.slots) == 0 {
		return
	}
	for _, hash := range hashes {
		r.fetched |= r.slots[hash>>timeBits&uint64(len(r.slots)-1)]
	}
}

// find returns the slot that has the name, or else the one for it.
func (r *recency) find(name uint64) *uint64 {
	for i := name; ; i++ {
		if slot := &r.slots[i&uint64(len(r.slots)-1)]; *slot>>timeBits == name || *slot == 0 {
			return slot
		}
	}
}

func (r *recency) tick() {
	now := uint(r.now)
	r.latest[now/64] |= 1 << (now % 64)
	r.counts[now/blockTimes]++
	r.now++
}

func (r *recency) countSince(then uint) int {
	word, block := then/64, then/blockTimes
	n := bits.OnesCount64(r.latest[word] >> (then % 64))
	for _, w := range r.latest[word+1 : (block+1)*blockWords] {
		n += bits.OnesCount64(w)
	}
	for _, count := range r.counts[block+1 : (r.now-1)/blockTimes+1] {
		n += int(count)
	}
	return n
}

// rewind closes the gaps in time.
func (r *recency) rewind() {
	var before [(timeMask + 1) / 64]uint16
	for i := 1; i < len(r.latest); i++ {
		before[i] = before[i-1] + uint16(bits.OnesCount64(r.latest[i-1]))
	}
	for i, slot := range r.slots { // an empty one stays so
		then := slot & timeMask
		r.slots[i] = slot - then + uint64(before[then/64]) + uint64(bits.OnesCount64(r.latest[then/64]&(1<<(then%64)-1)))
	}
	clear(r.latest)
	clear(r.counts)
	for r.now = 0; r.now < r.keys; {
		r.tick()
	}
}

// rebuild moves to a table of the given size, without the keys above threshold.
func (r *recency) rebuild(size int, threshold uint64) {
	old := r.slots
	*r = recency{slots: make([]uint64, size), latest: make([]uint64, 2*size/64), counts: make([]uint16, 2*size/blockTimes)}
	for _, slot := range old {
		if slot != 0 && slot&^timeMask <= threshold {
			*r.find(slot >> timeBits) = slot
			r.latest[slot&timeMask/64] |= 1 << (slot % 64)
			r.keys++
		}
	}
	r.rewind()
}

// keepUpTo drops the keys above threshold.
func (r *recency) keepUpTo(threshold uint64) { r.rebuild(len(r.slots), threshold) }
