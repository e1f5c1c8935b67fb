package shards

import "math"

// recency orders keys by their last use, and counts in logarithmic time the
// keys used since a given one.
type recency struct {
	// last is the time of each key's last use. Half of a hash tells so few keys
	// apart well enough, and halves the map.
	last map[uint32]int32
	// hashes has the key used at each time, or 0 if it was used again later.
	hashes []uint64
	// tree is a Fenwick tree that counts the non-zero hashes, indexed from 1.
	tree []int32
}

func (r *recency) len() int { return len(r.last) }

// use makes hash the latest key, and returns how many others came between this
// use and its last.
func (r *recency) use(hash uint64) (others int, seen bool) {
	hash = max(hash, 1)
	if len(r.hashes) == cap(r.hashes) {
		r.compact(math.MaxUint64)
	}
	then, seen := r.last[uint32(hash)]
	if seen {
		others = r.len() - r.countThrough(int(then))
		r.hashes[then] = 0
		r.add(int(then), -1)
	}
	r.last[uint32(hash)] = int32(len(r.hashes))
	r.add(len(r.hashes), 1)
	r.hashes = append(r.hashes, hash)
	return others, seen
}

func (r *recency) add(time int, delta int32) {
	for i := time + 1; i < len(r.tree); i += i & -i {
		r.tree[i] += delta
	}
}

func (r *recency) countThrough(time int) (n int) {
	for i := time + 1; i > 0; i -= i & -i {
		n += int(r.tree[i])
	}
	return n
}

// compact closes the gaps in time, drops the keys above threshold, and leaves at
// least as much room again as the rest take.
func (r *recency) compact(threshold uint64) {
	kept := r.hashes[:0]
	for _, hash := range r.hashes {
		if hash != 0 && hash <= threshold {
			kept = append(kept, hash)
		}
	}
	if room := max(2*len(kept), 256); cap(kept) < room {
		kept = append(make([]uint64, 0, room), kept...)
		r.tree = make([]int32, room+1)
	}
	if r.last == nil {
		r.last = map[uint32]int32{}
	}
	clear(r.last)
	for time, hash := range kept {
		r.last[uint32(hash)] = int32(time)
	}
	for i := 1; i < len(r.tree); i++ {
		r.tree[i] = int32(max(min(i, len(kept))-(i-i&-i), 0))
	}
	r.hashes = kept
}
