package table_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func within[A, R any](t *testing.T, b *table.Budget, fn func(A) R, opts ...reflectmemo.Option) (func(A) R, *reflectmemo.Memo) {
	t.Helper()
	wrapped := reflectmemo.Func1(fn, append([]reflectmemo.Option{reflectmemo.WithBudget(b), reflectmemo.WithRegistry(registry.New())}, opts...)...)
	m, _ := reflectmemo.Of(wrapped)
	t.Cleanup(func() { assert.NoError(t, m.Close()) })
	return wrapped, m
}

// A tenant is a function whose entries take about a thousandth of a thousandEntries budget.
type tenant struct {
	*reflectmemo.Memo
	fn   func(int) []byte
	cost func(key int) time.Duration
}

const thousandEntries = 1_072_000

var kilobyte = make([]byte, 896)

func newTenant(t *testing.T, b *table.Budget, cost time.Duration) *tenant {
	t.Helper()
	n := &tenant{cost: func(int) time.Duration { return cost }}
	n.fn, n.Memo = within(t, b, func(key int) []byte {
		time.Sleep(n.cost(key))
		return kilobyte
	})
	return n
}

// call goes round the keys from first, some times.
func (n *tenant) call(first, count, rounds int) {
	for i := range count * rounds {
		n.fn(first + i%count)
	}
}

// churn calls a working set that keeps moving, each key twice.
func (n *tenant) churn(first, count int) {
	for i := range count {
		n.fn(first + i)
		n.fn(first + max(i-50, 0))
	}
}

// holds counts the keys that have entries.
func (n *tenant) holds(first, count int) (held int) {
	for i := range count {
		if _, ok, _ := n.Peek(first + i); ok {
			held++
		}
	}
	return held
}

func inABudget(t *testing.T, test func(t *testing.T, b *table.Budget)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, table.NewBudget(thousandEntries)) })
}

func TestRoomFollowsTheTraffic(t *testing.T) {
	for _, costs := range [][2]time.Duration{{0, 0}, {time.Millisecond, time.Millisecond}, {10 * time.Millisecond, time.Millisecond}} {
		inABudget(t, func(t *testing.T, b *table.Budget) {
			first, second := newTenant(t, b, costs[0]), newTenant(t, b, costs[1])
			for _, busy := range []*tenant{first, second, first, second} {
				busy.call(0, 900, 20)
				assert.Greater(t, busy.holds(0, 900), 850, costs)
			}
		})
	}
}

func TestWhatSavesMostForItsSizeStays(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		slow, quick := newTenant(t, b, 100*time.Millisecond), newTenant(t, b, time.Millisecond)
		large, _ := within(t, b, func(int) []byte {
			time.Sleep(100 * time.Millisecond)
			return make([]byte, 200_000)
		})
		slow.call(0, 500, 1)
		for round := range 10 {
			quick.churn(round*1000, 1000)
			large(round)
		}
		assert.Equal(t, 500, slow.holds(0, 500))
	})
}

func TestSlowKeysAmongQuickOnesStay(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		n := newTenant(t, b, 0)
		n.cost = func(key int) time.Duration { return time.Millisecond << (max(1-key%8, 0) * 8) }
		n.churn(0, 4000)
		held := 0
		for key := 0; key < 4000; key += 8 {
			held += n.holds(key, 1)
		}
		assert.Greater(t, held, 490)
	})
}

func TestOneSlowCallPinsNothing(t *testing.T) {
	testmode.SkipUnderRace(t)
	for _, slowKey := range []int{0, 1, 7, 8, 500} {
		inABudget(t, func(t *testing.T, b *table.Budget) {
			n := newTenant(t, b, 0)
			n.cost = func(key int) time.Duration {
				if key == slowKey {
					return time.Minute
				}
				return time.Millisecond
			}
			n.churn(0, 20_000)
			assert.Zero(t, n.holds(slowKey, 1), "key %d", slowKey)
		})
	}
}

func TestOneSlowCallAmongFewPinsNothing(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		rare := newTenant(t, b, 0)
		rare.cost = func(key int) time.Duration { return time.Millisecond + time.Duration(max(1-key, 0))*time.Minute }
		rare.call(0, 3, 1)
		newTenant(t, b, time.Millisecond).churn(0, 20_000)
		assert.Zero(t, rare.holds(0, 1))
	})
}

func TestAScanThroughManyFunctionsFlushesLittle(t *testing.T) {
	testmode.SkipUnderRace(t)
	for _, functions := range []int{4, 16, 300} {
		inABudget(t, func(t *testing.T, b *table.Budget) {
			busy, others := newTenant(t, b, time.Millisecond), make([]*tenant, functions)
			busy.call(0, 800, 3)
			for i := range others {
				others[i] = newTenant(t, b, time.Millisecond<<(i%4))
			}
			for key := range 30_000 {
				others[key%functions].fn(key)
			}
			assert.Greater(t, busy.holds(0, 800), 640, functions)
		})
	}
}

func TestRaisingTheLimitTakesNoMemory(t *testing.T) {
	b := table.NewBudget(thousandEntries)
	newTenant(t, b, 0).churn(0, 3000)
	b.SetLimit(math.MaxInt64)
	assert.LessOrEqual(t, b.Used(), int64(thousandEntries))
}

func TestARareKeyThatIsSlowTwiceIsBelieved(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		n := newTenant(t, b, 0)
		n.cost = func(key int) time.Duration { return time.Millisecond + time.Duration(max(-key, 0))*time.Second }
		n.churn(0, 2000)
		n.fn(-1)
		_, _ = n.Forget(-1)
		n.fn(-1)
		n.churn(2000, 20_000)
		assert.Equal(t, 1, n.holds(-1, 1))
	})
}

func TestAScanFlushesNothingThatIsInUse(t *testing.T) {
	testmode.SkipUnderRace(t)
	for _, cost := range []time.Duration{0, time.Millisecond, time.Second} {
		inABudget(t, func(t *testing.T, b *table.Budget) {
			busy, other := newTenant(t, b, time.Millisecond), newTenant(t, b, cost)
			busy.call(0, 800, 3)
			other.call(0, 30_000, 1)
			busy.call(1000, 30_000, 1)
			assert.Greater(t, busy.holds(0, 800), 720, cost)
		})
	}
}

func TestARepeatedCallHitsHoweverLittleItSaves(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		newTenant(t, b, time.Second).call(0, 1100, 3)
		cheap := newTenant(t, b, 0)
		for key := range 200 {
			cheap.call(key, 1, 2)
		}
		assert.Equal(t, uint64(200), cheap.Stats().Hits)
	})
}

func TestARecursionIsChargedForEachStepOnce(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		other, chain := newTenant(t, b, 10*time.Millisecond), newTenant(t, b, 0)
		chain.cost = func(n int) time.Duration {
			if n > 0 {
				chain.fn(n - 1)
			}
			return time.Millisecond
		}
		chain.fn(950) // with its inner calls, nearly every step takes far longer than the other function
		other.call(0, 900, 3)
		assert.Greater(t, other.holds(0, 900), 850)
	})
}

func TestARecursionInAFullBudgetDoesNotTurnExponential(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		newTenant(t, b, 20*time.Millisecond).call(0, 1000, 4)
		var paths func([2]int) uint64
		runs := 0
		paths, _ = within(t, b, func(at [2]int) uint64 {
			runs++
			require.Less(t, runs, 100*60*60)
			if time.Sleep(time.Microsecond); at[0] == 0 || at[1] == 0 {
				return 1
			}
			return paths([2]int{at[0] - 1, at[1]}) + paths([2]int{at[0], at[1] - 1})
		})
		paths([2]int{60, 60})
		t.Log(runs, "runs for", 61*61, "keys")
	})
}

func TestGivenEntriesCountAtTheirCost(t *testing.T) {
	for name, give := range map[string]func(t *testing.T, n *tenant){
		"learned before any call": func(t *testing.T, n *tenant) {
			for key := range 300 {
				require.NoError(t, n.Learn(reflectmemo.Entry{Args: []any{key}, Results: []any{kilobyte}}))
			}
			n.fn(-1)
		},
		"loaded": func(t *testing.T, n *tenant) {
			var file bytes.Buffer
			earlier := newTenant(t, table.NewBudget(1<<30), n.cost(0))
			earlier.call(0, 300, 1)
			require.NoError(t, earlier.Save(&file))
			require.NoError(t, n.Load(&file))
		},
	} {
		for cost, want := range map[time.Duration]int{time.Second: 300, time.Microsecond: 0} {
			inABudget(t, func(t *testing.T, b *table.Budget) {
				n := newTenant(t, b, cost)
				give(t, n)
				newTenant(t, b, time.Millisecond).churn(0, 5000)
				assert.Equal(t, want, n.holds(0, 300), "%s, at %v", name, cost)
			})
		}
	}
}

func TestAnEntryLargerThanTheBudgetIsNotKept(t *testing.T) {
	b := table.NewBudget(100_000)
	fn, m := within(t, b, func(size int) []byte { return make([]byte, size) })
	fn(10)
	used := b.Used()
	assert.Len(t, fn(100_000), 100_000)
	assert.Equal(t, used, b.Used())

	require.NoError(t, m.Learn(reflectmemo.Entry{Args: []any{10}, Results: []any{make([]byte, 200_000)}}))
	assert.Empty(t, m.Snapshot(), "nor is the one that it was to replace")
	assert.Zero(t, b.Used())
}

func TestSetLimitTakesEffectAtOnce(t *testing.T) {
	inABudget(t, func(t *testing.T, b *table.Budget) {
		slow, quick := newTenant(t, b, time.Second), newTenant(t, b, time.Millisecond)
		b.SetLimit(10 * thousandEntries)
		slow.call(0, 500, 1)
		quick.call(0, 9000, 1)
		assert.Equal(t, 9000, quick.Stats().Entries)

		b.SetLimit(thousandEntries)
		assert.InDelta(t, 1000, slow.Stats().Entries+quick.Stats().Entries, 20)
		assert.Greater(t, slow.Stats().Entries, 490)
		assert.Equal(t, uint64(9000-quick.Stats().Entries), quick.Stats().Evicted)

		for _, senseless := range []int64{0, -1} {
			assert.PanicsWithError(t, fmt.Sprintf("table: Budget.SetLimit(%d): the limit must be a positive number of bytes", senseless), func() { b.SetLimit(senseless) })
		}
		assert.Equal(t, int64(thousandEntries), b.Limit())

		b.SetLimit(1)
		assert.Zero(t, b.Used()+int64(slow.Stats().Entries+quick.Stats().Entries))
	})
}

func TestAClosedOrDroppedFunctionFreesItsShare(t *testing.T) {
	b := table.NewBudget(thousandEntries)
	closed := newTenant(t, b, 0)
	closed.call(0, 3000, 1)
	require.NoError(t, closed.Close())
	assert.Zero(t, b.Used())

	func() {
		var dropped func(int) func(int)
		dropped = reflectmemo.Func1(func(int) func(int) { return func(n int) { dropped(n) } }, reflectmemo.WithBudget(b)) // its entries lead back to it
		for key := range 20_000 {
			dropped(key)
		}
	}()
	for range 500 {
		if runtime.GC(); b.Used() == 0 {
			break
		}
		runtime.Gosched()
	}
	assert.Zero(t, b.Used())
}

func TestFunctionsEvictFromEachOtherConcurrently(t *testing.T) {
	b := table.NewBudget(200_000)
	var functions [4]func(int) []int
	var memos [4]*reflectmemo.Memo
	for i := range functions {
		functions[i], memos[i] = within(t, b, func(key int) []int {
			if i > 0 && key%3 == 0 {
				functions[i-1](key + 1)
			}
			return append(make([]int, 0, 2+key%50*key%3000), i, key)
		}, reflectmemo.WithTags(func(key int) []string { return []string{fmt.Sprint(key % 7)} }))
	}
	var wg sync.WaitGroup
	for seed := range uint64(6) {
		wg.Go(func() {
			r := rand.New(rand.NewPCG(seed, 15))
			for range 8000 {
				i, key := r.IntN(4), r.IntN(1+r.IntN(600))
				switch r.IntN(300) {
				case 0:
					b.SetLimit(20_000 + r.Int64N(180_000))
				case 1:
					assert.NoError(t, memos[i].Clear())
				case 2:
					assert.NoError(t, memos[i].Swap(memos[i].Snapshot()))
				case 3, 4, 5, 6:
					_, _ = memos[i].Forget(key)
				default:
					assert.Equal(t, []int{i, key}, functions[i](key))
				}
			}
		})
	}
	wg.Wait()
	for _, m := range memos {
		assert.Positive(t, m.Stats().Evicted)
		for _, e := range m.Snapshot() {
			_, ok, _ := m.Peek(e.Args...)
			assert.True(t, ok, "what is listed is in the table")
		}
		require.NoError(t, m.Clear())
	}
	assert.Zero(t, b.Used())
}
