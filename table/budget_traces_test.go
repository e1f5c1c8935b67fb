package table_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/internal/traces"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// "make bench-budget" prints what these tests measure.

// A mix gives three functions made-up costs and sizes. Each key's are between half and twice
// its function's.
type mix struct {
	milliseconds [3]float64
	bytes        [3]float64
	limit        int64
	target       float64
}

// recomputing interleaves the traces, and returns the time spent on keys computed before.
func (m mix) recomputing(t *testing.T, keys [3][]int, room func() reflectmemo.Option) (again time.Duration) {
	t.Helper()
	const calls = 75_000
	memory := make([]byte, 40_000)
	synctest.Test(t, func(*testing.T) {
		var functions [3]func(int) []byte
		for i := range functions {
			computed := map[int]bool{}
			functions[i] = reflectmemo.Func1(func(key int) []byte {
				random := rand.New(rand.NewPCG(uint64(key), uint64(i)))
				cost := time.Duration(m.milliseconds[i] * math.Exp2(2*random.Float64()-1) * float64(time.Millisecond))
				if time.Sleep(cost); computed[key] {
					again += cost
				}
				computed[key] = true
				size := int(m.bytes[i] * math.Exp2(2*random.Float64()-1))
				return memory[:size:size] // which weighs as much as a slice of its own
			}, room(), reflectmemo.WithRegistry(registry.New()))
		}
		for n := range calls {
			for i, fn := range functions {
				fn(keys[i][n])
			}
		}
	})
	return again
}

func TestABudgetSavesMoreTimeThanAnEqualSplitOnRealTraces(t *testing.T) {
	testmode.SkipUnderRace(t)
	keys := [3][]int{traces.Read(t, "web07"), traces.Read(t, "web12"), traces.Read(t, "orm-busy")}
	for _, m := range []mix{
		{[3]float64{20, 1, 0.2}, [3]float64{2000, 8000, 500}, 8 << 20, 0.65},
		{[3]float64{1, 50, 2}, [3]float64{20_000, 4000, 300}, 16 << 20, 0.55},
	} {
		shared := reflectmemo.WithBudget(table.NewBudget(m.limit))
		ours := m.recomputing(t, keys, func() reflectmemo.Option { return shared })
		split := m.recomputing(t, keys, func() reflectmemo.Option { return reflectmemo.WithTable(table.BoundedBytes(m.limit / 3)) })
		ratio := ours.Seconds() / split.Seconds()
		t.Logf("%v ms, %v bytes, %d MiB: budget %.0f s, split %.0f s, ratio %.2f", m.milliseconds, m.bytes, m.limit>>20, ours.Seconds(), split.Seconds(), ratio)
		assert.LessOrEqual(t, ratio, m.target)
	}
}

// budgetRate is the hit rate of a budget with room for some entries, all of one cost and size.
func budgetRate(t *testing.T, keys []int, entries int) (rate float64) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b, result := table.NewBudget(1<<30), make([]byte, 10_000)
		fn, m := within(t, b, func(int) []byte { return result })
		fn(-1)
		b.SetLimit(int64(entries) * b.Used())
		assert.NoError(t, m.Clear())
		for _, key := range keys {
			fn(key)
		}
		assert.InDelta(t, entries, m.Stats().Entries, 1+float64(entries)/500)
		rate = m.Stats().HitRate()
	})
	return rate
}

func compareRates(t *testing.T, name string, keys []int, entries int) (ours, best float64) {
	t.Helper()
	ours = budgetRate(t, keys, entries)
	lru, bounded := replay(t, keys, table.LRU(entries)).HitRate(), replay(t, keys, table.Bounded(entries)).HitRate()
	t.Logf("%s, %d entries: LRU %.1f%%, Bounded %.1f%%, budget %.1f%%", name, entries, 100*lru, 100*bounded, 100*ours)
	return ours, max(lru, bounded)
}

func TestABudgetHitsAsOftenAsTheBetterTableOnRealTraces(t *testing.T) {
	testmode.SkipUnderRace(t)
	for name, sizes := range map[string][]int{"web07": {300, 1200, 3000}, "web12": {300, 1200, 3000}, "orm-busy": {1250, 5000}} {
		keys := traces.Read(t, name)
		for _, entries := range sizes {
			ours, best := compareRates(t, name, keys, entries)
			assert.Greater(t, ours, best-0.01, "%s, %d entries", name, entries)
		}
	}
}

func TestABudgetAdaptsToALoopAndOtherMadeUpTraces(t *testing.T) {
	testmode.SkipUnderRace(t)
	const entries, calls = 1000, 55_000
	random := rand.New(rand.NewPCG(1, 2))
	zipf := rand.NewZipf(random, 1.01, 1, 100_000)
	for _, made := range []struct {
		name   string
		key    func(n int) int
		behind float64 // the most that it may trail the better table
	}{
		{"a loop of 1,100 keys", func(n int) int { return n % 1100 }, 0.06},
		{"keys of steady popularity", func(int) int { return int(zipf.Uint64()) }, 0.02},
		{"keys that are wanted while they are new", func(n int) int { return n/4 - int(400*random.ExpFloat64()) }, 0.03},
		{"900 keys that change all at once", func(n int) int { return n/10_000*1000 + random.IntN(900) }, 0.06},
	} {
		keys := make([]int, calls)
		for n := range keys {
			keys[n] = made.key(n)
		}
		ours, best := compareRates(t, made.name, keys, entries)
		assert.Greater(t, ours, best-made.behind, made.name)
	}
}
