package budget

import (
	"math/bits"
	"sync/atomic"
)

// A segment is a part of a table's hash index, less the pointers to the entries. So the
// policy can read it without keeping the table alive.
//
// An entry lies in the first bucket with room, from the one that its hash names. It never
// moves, so a lookup needs no lock; a segment that is to grow or shrink is built anew.
type segment struct {
	buckets []bucket
	records []record
	len     int

	id     uint32
	share  *share
	prefix uint64 // the bits that all its hashes begin with
	depth  uint8  // how many those are

	// The records are relative to these.
	base [classes]float64
	tick uint32
}

const bucketSize = 8

type bucket struct {
	tags     atomic.Uint64 // a byte of each slot's hash, or 0 if it is empty
	hits     atomic.Uint32 // four bits for each slot: its hits since the policy last looked
	overflow atomic.Uint32 // the entries that passed over it for lack of room
}

// maxHits is where a slot's count stops, after which a hit writes nothing.
const maxHits = 3

func tagOf(hash uint64) uint64 { return max(hash&0xff, 1) }

// match returns a word with the top bit set in each byte of tags that equals tag.
func match(tags, tag uint64) uint64 {
	const ones, lows = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	x := tags ^ tag*ones
	return ^(x&lows + lows | x | lows)
}

// first returns the number of the lowest byte that match found.
func first(matches uint64) int { return bits.TrailingZeros64(matches) >> 3 }

func home(hash uint64, buckets int) int { return int(uint64(uint32(hash>>8)) * uint64(buckets) >> 32) }

func following(i, buckets int) int {
	if i+1 == buckets {
		return 0
	}
	return i + 1
}

// hit counts one for a slot of the bucket. Under contention it may lose the count.
func (k *bucket) hit(slot uint) {
	shift := slot % bucketSize * 4
	if hits := k.hits.Load(); hits>>shift&15 < maxHits {
		k.hits.CompareAndSwap(hits, hits+1<<shift)
	}
}

func (s *segment) hitsOf(slot int) int {
	return int(s.buckets[uint(slot)/bucketSize].hits.Load() >> (uint(slot) % bucketSize * 4) & 15)
}

// takeHits returns a slot's count, and sets it to 0.
func (s *segment) takeHits(slot int) int {
	hits := s.hitsOf(slot)
	if hits > 0 {
		s.buckets[slot/bucketSize].hits.And(^(15 << (slot % bucketSize * 4)))
	}
	return hits
}

func (s *segment) holds(slot int) bool { return slot < len(s.records) && s.records[slot].size != 0 }

// occupy finds a slot for a hash. There must be one.
func (s *segment) occupy(hash uint64, r record) (slot int) {
	for i := home(hash, len(s.buckets)); ; i = following(i, len(s.buckets)) {
		k := &s.buckets[i]
		tags := k.tags.Load()
		if free := match(tags, 0); free != 0 {
			slot = i*bucketSize + first(free)
			s.takeHits(slot) // those of the entry that was there
			k.tags.Store(tags | tagOf(hash)<<(8*first(free)))
			s.records[slot] = r
			s.len++
			return slot
		}
		k.overflow.Add(1)
	}
}

// vacate undoes occupy.
func (s *segment) vacate(hash uint64, slot int) {
	k := &s.buckets[slot/bucketSize]
	k.tags.Store(k.tags.Load() &^ (0xff << (slot % bucketSize * 8)))
	for i := home(hash, len(s.buckets)); i != slot/bucketSize; i = following(i, len(s.buckets)) {
		s.buckets[i].overflow.Add(^uint32(0))
	}
	s.records[slot] = record{}
	s.len--
}

// The shares of a segment's slots that are in use, in percent: the most, the least, and just
// after it was built.
const (
	mostLoad  = 86
	leastLoad = 48
	builtLoad = 72
)

func (s *segment) isFull() bool { return 100*(s.len+1) > mostLoad*len(s.records) }

func (s *segment) isSparse() bool {
	return 100*s.len < leastLoad*len(s.records) && bucketsFor(s.len) < len(s.buckets)
}

// bucketsFor leaves room for at least one more entry.
func bucketsFor(entries int) int { return (entries+1)*100/builtLoad/bucketSize + 1 }
