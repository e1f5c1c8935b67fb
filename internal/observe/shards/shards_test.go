package shards

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
)

func hashOf(key uint64) uint64 { return rand.NewPCG(key, 1).Uint64() }

func TestWithFewKeysTheCurveIsExactlyLRU(t *testing.T) {
	s, random := New(77), rand.New(rand.NewPCG(1, 1))
	var stack []uint64 // most recent first
	var depths []int
	for range 5000 {
		key := random.Uint64N(1 + random.Uint64N(400))
		s.Use(hashOf(key))
		if depth := slices.Index(stack, key); depth >= 0 {
			depths, stack = append(depths, depth), slices.Delete(stack, depth, depth+1)
		}
		stack = slices.Insert(stack, 0, key)
	}
	slices.Sort(depths)
	curve := s.Curve(5000, 77)
	require.True(t, slices.ContainsFunc(curve.Points, func(p Point) bool { return p.Entries == 77 }))
	for _, p := range curve.Points {
		hits, _ := slices.BinarySearch(depths, p.Entries)
		assert.InDelta(t, float64(hits)/5000, p.HitRate, 1e-12, "%d entries", p.Entries)
	}
}

func TestUsesThatFindTheSamplerBusyDoNotBiasIt(t *testing.T) {
	const keys, uses = 100_000, 3_000_000
	s, random := New(0), rand.New(rand.NewPCG(1, 1))
	for i := range uses {
		if i%30_000 == 0 {
			s.mu.Lock()
		}
		if s.Use(hashOf(random.Uint64N(keys))); i%30_000 == 10_000 {
			s.mu.Unlock()
		}
	}
	require.Greater(t, s.skipped.Load()/skipUnit, uint64(uses/5))
	curve := s.Curve(uses, 0)
	assert.InDelta(t, 0.1, curve.Points[slices.IndexFunc(curve.Points, func(p Point) bool { return p.Entries == 10_000 })].HitRate, 0.02)
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// With keys drawn evenly from n, LRU hits in proportion to its size. One more key
// takes half of all uses, which is what the correction is for: a sample either has
// it or not, and is far off both ways.
func TestWithManyKeysASampleStaysAccurateAndSmall(t *testing.T) {
	testmode.SkipUnderRace(t)
	const keys, uses = 400_000, 6_000_000
	for _, hot := range []uint64{1, 1<<64 - 1} {
		before, s, random := liveHeap(), New(0), rand.New(rand.NewPCG(1, 1))
		for range uses / 2 {
			s.Use(hot)
			s.Use(hashOf(random.Uint64N(keys)))
		}
		assert.Less(t, liveHeap()-before, int64(350_000))

		curve := s.Curve(uses, 0)
		assert.Less(t, curve.SampleRate, 0.05)
		assert.InEpsilon(t, keys, curve.Keys, 0.03)
		for _, size := range []int{1000, 40_000, 100_000} {
			p := curve.Points[slices.IndexFunc(curve.Points, func(p Point) bool { return p.Entries == size })]
			assert.InDelta(t, 0.5+0.5*float64(size)/keys, p.HitRate, 0.02)
		}
	}
}

func TestEverySizeFindsItsBucket(t *testing.T) {
	s := New(777)
	for _, near := range append(slices.Clone(s.sizes), math.MaxInt32-1) {
		for size := max(near-1, 1); size-1 <= near && size > 0; size++ {
			want, _ := slices.BinarySearch(s.sizes, size)
			require.Equal(t, want, s.bucketOf(size), size)
		}
	}
}

func TestDroppingKeysLeavesTheOrderOfTheRest(t *testing.T) {
	var r recency
	var stack []uint64 // most recent first
	random, threshold := rand.New(rand.NewPCG(1, 1)), uint64(math.MaxUint64)
	for step := range 40_000 {
		if step%9000 == 8999 {
			threshold = threshold / 8 * 7
			r.keepUpTo(threshold)
			stack = slices.DeleteFunc(stack, func(hash uint64) bool { return hash > threshold })
		}
		hash := hashOf(random.Uint64N(1 + random.Uint64N(3000)))
		if hash > threshold {
			continue
		}
		others, seen := r.use(hash)
		depth := slices.Index(stack, hash)
		if require.Equal(t, depth >= 0, seen); seen {
			require.Equal(t, depth, others)
			stack = slices.Delete(stack, depth, depth+1)
		}
		stack = slices.Insert(stack, 0, hash)
	}
}
