package table_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/maypok86/otter/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/internal/traces"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
	"github.com/memo/memo/table/tabletest"
)

func TestEveryTableConforms(t *testing.T) {
	for name, build := range map[string]func(int) table.Table{
		"Unbounded": table.Unbounded, "Bounded": table.Bounded, "FIFO": table.FIFO, "LRU": table.LRU, "LU": table.LU,
		"BoundedBytes": func(n int) table.Table { return table.BoundedBytes(100 * int64(n)) },
	} {
		for _, size := range []int{1, 50} {
			assert.NoError(t, tabletest.Check(func() table.Table { return build(size) }), "%s(%d)", name, size)
		}
	}
}

func memoize[F any](t *testing.T, fn F, tbl table.Table) (F, *reflectmemo.Memo) {
	t.Helper()
	m, err := reflectmemo.New(fn, reflectmemo.WithTable(tbl), reflectmemo.WithRegistry(registry.New()))
	require.NoError(t, err)
	return m.Func().(F), m
}

func replay(t *testing.T, keys []int, tbl table.Table) registry.Stats {
	t.Helper()
	fn, m := memoize(t, func(int) {}, tbl)
	for _, key := range keys {
		fn(key)
	}
	return m.Stats()
}

func TestHitsOnRealTraces(t *testing.T) {
	testmode.SkipUnderRace(t)
	traces.Each(t, func(t *testing.T, keys []int, known []traces.Known) {
		for _, want := range known {
			assert.Equal(t, want.FIFOHits, replay(t, keys, table.FIFO(want.Entries)).Hits)
			assert.Equal(t, want.LRUHits, replay(t, keys, table.LRU(want.Entries)).Hits)
			bounded := replay(t, keys, table.Bounded(want.Entries))
			assert.Equal(t, want.Entries, bounded.Entries)

			// otter's own rate depends on its random seed. On web12 at 300 entries
			// it is 53.4% in one run of five, and 50.8% in the rest. So if the
			// recorded run is not near ours, a fresh one must be.
			otters := want.OtterRate
			for run := 0; run < 10 && math.Abs(otters-bounded.HitRate()) > 0.02; run++ {
				otters = otterRate(keys, want.Entries)
			}
			assert.InDelta(t, otters, bounded.HitRate(), 0.02)
		}
	})
}

func otterRate(keys []int, entries int) float64 {
	cache, hits := otter.Must(&otter.Options[int, int]{MaximumSize: entries, Executor: func(upkeep func()) { upkeep() }}), 0
	for _, key := range keys {
		if _, ok := cache.GetIfPresent(key); ok {
			hits++
		} else {
			cache.Set(key, key)
		}
	}
	return float64(hits) / float64(len(keys))
}

func TestLUMatchesANaiveModel(t *testing.T) {
	type slot struct{ key, uses int }
	var model []slot // least recently used first
	missed := false
	fn, _ := memoize(t, func(int) { missed = true }, table.LU(5))
	random := rand.New(rand.NewPCG(1, 1))
	for step := range 5000 {
		used := slot{key: step/200 + random.IntN(8)}
		i := slices.IndexFunc(model, func(s slot) bool { return s.key == used.key })
		missed = false
		fn(used.key)
		require.Equal(t, i < 0, missed, "step %d", step)
		if i >= 0 {
			used.uses = model[i].uses + 1
		} else if len(model) == 5 {
			i = slices.Index(model, slices.MinFunc(model, func(a, b slot) int { return a.uses - b.uses }))
		}
		if i >= 0 {
			model = slices.Delete(model, i, i+1)
		}
		model = append(model, used)
	}
}

func TestBoundedBytesWeighsWhatResultsReferTo(t *testing.T) {
	type page struct{ lines []string }
	fn, m := memoize(t, func(_, kilobytes int) *page {
		return &page{[]string{strings.Repeat("x", 1000*kilobytes)}}
	}, table.BoundedBytes(1_000_000))
	for id := range 100 {
		fn(id, 100)
	}
	assert.Equal(t, 9, m.Stats().Entries)

	assert.Len(t, fn(0, 2000).lines[0], 2_000_000)
	_, kept, _ := m.Peek(0, 2000)
	assert.False(t, kept, "it is larger than the whole table")
}

// A claimed entry says that it has a size, which a test could not afford to give it.
type claimed struct {
	key  keys.Key
	size int64
}

func (e *claimed) Key() keys.Key { return e.key }
func (e *claimed) Size() int64   { return e.size }

func TestBoundedBytesCountsPastFourGiB(t *testing.T) {
	for _, limit := range []int64{math.MaxUint32, 5 << 30, 1 << 50} {
		tbl := table.BoundedBytes(limit)
		kept := func(sizes ...int64) (count int) {
			tbl.Clear()
			for i, size := range sizes {
				key, err := keys.Of(i)
				require.NoError(t, err)
				count += 1 - len(tbl.Put(&claimed{key, size}))
			}
			return count
		}
		most := limit / 10 * 9
		assert.Equal(t, []int{0, 0, 1, 1, 2}, []int{kept(limit + 1), kept(math.MaxInt64), kept(most), kept(most, most), kept(most, 100)}, limit)
	}
}
