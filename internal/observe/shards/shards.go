// Package shards predicts, from a stream of keys, the hit rate that an LRU table
// of any size would have had on it.
//
// It follows SHARDS (Waldspurger, Park, Garthwaite and Ahmad, FAST 2015). A key
// hits in a table of n entries if fewer than n other keys were used since its
// last use, so a histogram of those reuse distances gives every size at once.
// Only keys whose hash is under a threshold are followed, and their distances
// are scaled up. The threshold starts by admitting all keys, which is exact, and
// falls whenever too many are being followed.
package shards

import (
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

// maxKeys is how many keys are followed at most. They take about 260 KB.
const maxKeys = 16_000

// A Point is the predicted hit rate of one table size.
type Point struct {
	Entries int     `json:"entries"`
	HitRate float64 `json:"hitRate"`
	// Bytes is what that many entries would take, where that is known.
	Bytes int64 `json:"bytes,omitempty"`
}

// A Curve is a prediction, and what it rests on.
type Curve struct {
	Points []Point `json:"points"`
	Calls  uint64  `json:"calls"`
	// Keys estimates the number of distinct keys.
	Keys int `json:"keys"`
	// SampleRate is the share of keys followed. At 1 the curve is exact.
	SampleRate float64 `json:"sampleRate"`
}

// A Sampler watches the keys of one function. It is safe for concurrent use.
type Sampler struct {
	threshold atomic.Uint64
	sizes     []int // ascending; fixed
	// bands has eight to each doubling of a size, and says where in sizes each begins.
	bands [31 * 8]uint8
	_     [64]byte // keeps writes below off the cache line that every call reads

	batch   batch
	skipped atomic.Uint64 // the uses that those left out stood for

	mu      sync.Mutex
	recency recency
	weight  float64 // how many uses each that is followed stands for
	// reuses[i] is the uses that hit at sizes[i] but at no smaller size, and
	// the last element those that hit at none. Each counts for the uses that it
	// stands for, which spares rescaling them when the threshold falls.
	reuses []float64
	aged   float64 // the uses that no longer count
}

// New returns a sampler whose curve has round sizes and, unless it is 0, limit.
func New(limit int) *Sampler {
	sizes := []int{1, 2, 3, 4, 5, 6, 8}
	for scale := 1; scale <= 10_000_000; scale *= 10 {
		for _, n := range []int{10, 12, 15, 20, 25, 30, 40, 50, 60, 80} {
			sizes = append(sizes, n*scale)
		}
	}
	if i, found := slices.BinarySearch(sizes, limit); !found && limit > 0 {
		sizes = slices.Insert(sizes, i, limit)
	}
	s := &Sampler{sizes: sizes, weight: 1, reuses: make([]float64, len(sizes)+1)}
	for band := range s.bands {
		first, _ := slices.BinarySearch(sizes, int(int64(8+band%8)<<(band/8)>>3))
		s.bands[band] = uint8(first)
	}
	s.threshold.Store(math.MaxUint64)
	return s
}

// Use notes a use of the key with the given hash. It never waits: if the batch is full and
// another goroutine has the sampler, the use is left out.
func (s *Sampler) Use(hash uint64) {
	if hash > s.threshold.Load() {
		return
	}
	added, full := s.batch.add(hash)
	if !added {
		s.skip()
	}
	if full && s.mu.TryLock() {
		defer s.mu.Unlock()
		s.recordBatch()
	}
}

// skipUnit is one use, in the fixed point of Sampler.skipped.
const skipUnit = 256

func (s *Sampler) skip() { s.skipped.Add(uint64(skipUnit / s.rate())) }

func (s *Sampler) recordBatch() {
	var room [batchSize]uint64
	hashes, lost := s.batch.take(room[:0])
	for range lost {
		s.skip()
	}
	s.recency.prefetch(hashes)
	for _, hash := range hashes {
		if hash <= s.threshold.Load() {
			s.record(hash)
		}
	}
}

func (s *Sampler) record(hash uint64) {
	bucket := len(s.sizes)
	if others, seen := s.recency.use(hash); seen {
		bucket = s.bucketOf(int(min(float64(others)*s.weight, math.MaxInt32-1)) + 1)
	}
	s.reuses[bucket] += s.weight
	for s.recency.len() > maxKeys {
		s.threshold.Store(s.threshold.Load() / 8 * 7)
		s.recency.keepUpTo(s.threshold.Load())
		s.weight = 1 / s.rate()
	}
}

// bucketOf returns the index of the smallest size that is at least the given one.
func (s *Sampler) bucketOf(size int) int {
	doublings := bits.Len(uint(size)) - 1
	i := int(s.bands[8*doublings+int(uint64(size)<<3>>doublings&7)])
	for i < len(s.sizes) && s.sizes[i] < size {
		i++
	}
	return i
}

func (s *Sampler) rate() float64 { return float64(s.threshold.Load()) / math.MaxUint64 }

func (s *Sampler) uses(calls uint64) float64 {
	return float64(calls) - float64(s.skipped.Load())/skipUnit - s.aged
}

// leastUses are always kept, so that a function which is seldom called still has a curve.
const leastUses = 100

// Age has the uses so far count for a part of what they did. calls is their true number.
func (s *Sampler) Age(calls uint64, keep float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recordBatch()
	uses := s.uses(calls)
	if uses <= leastUses {
		return
	}
	keep = max(keep, leastUses/uses)
	s.aged += uses * (1 - keep)
	for i := range s.reuses {
		s.reuses[i] *= keep
	}
}

// Curve returns the prediction, from the smallest size that the sample can speak
// for to one that holds every key and is no smaller than upTo. calls is the
// true number of uses.
func (s *Sampler) Curve(calls uint64, upTo int) Curve {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recordBatch()
	var misses float64
	for _, n := range s.reuses {
		misses += n
	}
	c := Curve{Points: []Point{}, Calls: calls, SampleRate: s.rate()}
	c.Keys = int(min(float64(s.recency.len())/c.SampleRate, math.MaxInt32))
	uses := s.uses(calls)
	if c.SampleRate == 1 || uses <= 0 {
		uses = misses
	}
	if uses == 0 {
		return c
	}
	for i, size := range s.sizes {
		// A sample has too many or too few of the very popular keys, which
		// nearly always hit. Dividing its misses by the true count of uses,
		// not by its own, is the paper's correction for that.
		misses -= s.reuses[i]
		if float64(size)*c.SampleRate >= 1 {
			c.Points = append(c.Points, Point{Entries: size, HitRate: min(max(1-misses/uses, 0), 1)})
		}
		if size >= max(c.Keys, upTo) {
			break
		}
	}
	return c
}
