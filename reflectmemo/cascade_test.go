package reflectmemo_test

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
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

func cascading(opts ...option) []option { return append([]option{reflectmemo.Cascade()}, opts...) }

func tagByKey() option {
	return reflectmemo.WithTags(func(_ context.Context, n int) []string { return []string{strconv.Itoa(n)} })
}

// quoting returns a function that is built on another, and makes the best of its failure.
func quoting(inner lookupFunc) lookupFunc {
	return func(ctx context.Context, n int) (string, error) {
		value, err := inner(ctx, n)
		if err != nil {
			value = "none"
		}
		return "(" + value + ")", nil
	}
}

func TestEveryInvalidationFollowsTheCallsThoughTheirEntriesHaveGone(t *testing.T) {
	for name, drop := range map[string]func(*reflectmemo.Memo, *registry.Registry) error{
		"Forget":    func(m *reflectmemo.Memo, _ *registry.Registry) error { _, err := m.Forget(1); return err },
		"Learn":     func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Learn(entry(1, "1/4", nil)) },
		"ForgetTag": func(_ *reflectmemo.Memo, r *registry.Registry) error { return r.ForgetTag("1") },
		"Clear":     func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Clear() },
		"Swap":      func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Swap(nil) },
	} {
		for _, room := range []int{1, 10} {
			t.Run(fmt.Sprint(name, room), func(t *testing.T) {
				withEachWrapper(t, func(t *testing.T, memoize wrapper) {
					r := registry.New()
					inner, m := memoize(new(backend).lookup, cascading(tagByKey(), reflectmemo.WithRegistry(r), reflectmemo.WithTable(table.LRU(room)))...)
					middle, _ := memoize(quoting(inner), cascading(reflectmemo.WithTable(table.LRU(room)))...)
					outer, outerMemo := memoize(quoting(middle), cascading()...)
					assert.Equal(t, []string{"((1/1))", "((2/2))", "((3/3))"}, []string{get(t, outer, 1), get(t, outer, 2), get(t, outer, 3)})
					require.NoError(t, drop(m, r))
					if name == "Clear" || name == "Swap" {
						assert.Zero(t, outerMemo.Stats().Entries)
					} else {
						assert.Equal(t, 2, outerMemo.Stats().Entries)
					}
					assert.Equal(t, "((1/4))", get(t, outer, 1))
				})
			})
		}
	}
}

func TestEveryKindOfCallIsADependency(t *testing.T) {
	elsewhere := func(ctx context.Context, inner lookupFunc) (value string) {
		var wg sync.WaitGroup
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		wg.Go(func() { value, _ = inner(ctx, 1) })
		wg.Wait()
		return value
	}
	for name, route := range map[string]func(context.Context, lookupFunc) string{
		"with the context":     func(ctx context.Context, inner lookupFunc) string { s, _ := inner(ctx, 1); return s },
		"without it":           func(_ context.Context, inner lookupFunc) string { s, _ := inner(context.Background(), 1); return s },
		"on another goroutine": elsewhere,
		"through a function with no Cascade": func(ctx context.Context, inner lookupFunc) string {
			s, _ := reflectmemo.Ctx1(func(ctx context.Context, _ int) (string, error) { return elsewhere(ctx, inner), nil })(ctx, 1)
			return s
		},
		"far down the stack": func(_ context.Context, inner lookupFunc) string {
			var down func(int) string
			down = func(depth int) (s string) {
				if depth > 0 {
					return down(depth - 1)
				}
				s, _ = inner(context.Background(), 1)
				return s
			}
			return down(1000)
		},
	} {
		for _, kind := range []string{"miss", "hit", "shared", "failed", "bypassed", "detached"} {
			t.Run(name+"/"+kind, func(t *testing.T) {
				withEachWrapper(t, func(t *testing.T, memoize wrapper) {
					var b backend
					opts := cascading()
					if kind == "detached" {
						opts = cascading(reflectmemo.Detached(time.Hour))
					}
					inner, m := memoize(b.lookup, opts...)
					outer, _ := memoize(func(ctx context.Context, _ int) (string, error) { return route(ctx, inner), nil }, opts...)
					switch kind {
					case "hit":
						get(t, inner, 1)
					case "shared":
						b.on(1, taking(time.Second))
						begin(t.Context(), inner, 1)
					case "failed":
						b.fail(1)
					case "bypassed":
						m.SetEnabled(false)
					}
					assert.Equal(t, reply{value: "1/1"}, begin(&pooledContext{Context: t.Context()}, outer, 7)())
					_, _ = m.Forget(2)
					assert.Equal(t, "1/1", get(t, outer, 7))
					_, _ = m.Forget(1)
					assert.Equal(t, "1/2", get(t, outer, 7))
				})
			})
		}
	}
}

func TestAFunctionThatUsesACapturedContextDependsOnItsCalls(t *testing.T) {
	inner, m := wrap(t, new(backend).lookup, cascading()...)
	var captured atomic.Value
	middle, _ := wrap(t, func(n int) string { s, _ := inner(captured.Load().(context.Context), n); return s }, cascading()...)
	outer, _ := wrap(t, func(ctx context.Context, n int) (string, error) { captured.Store(ctx); return middle(n), nil }, cascading()...)
	get(t, outer, 1)
	_, _ = m.Forget(1)
	assert.Equal(t, "1/2", middle(1))
}

func TestInvalidationReachesAComputationUnderWay(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		inner, m := memoize(new(backend).lookup, cascading()...)
		outer, _ := memoize(func(ctx context.Context, n int) (string, error) {
			value, err := inner(ctx, n)
			time.Sleep(time.Second)
			return value, err
		}, cascading()...)
		before := begin(t.Context(), outer, 1)
		_, _ = m.Forget(1)
		after := begin(t.Context(), outer, 1)
		assert.Equal(t, []string{"1/1", "1/2", "1/2"}, []string{before().value, after().value, get(t, outer, 1)})
	})
}

func TestAnEntryExpiresWithTheFirstThatItRead(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		inner, _ := memoize(b.lookup, cascading(lives(), reflectmemo.StaleOnError(time.Hour), reflectmemo.CacheErrors(5*time.Second))...)
		middle, _ := memoize(quoting(inner), cascading(reflectmemo.WithTTL(7*time.Minute))...)
		outer, m := memoize(quoting(middle), cascading()...)
		get(t, inner, 5)
		time.Sleep(time.Minute)
		b.fail(3, 4)
		for _, c := range []struct {
			key  int
			want string
			life time.Duration
		}{{5, "((5/1))", 4 * time.Minute}, {9, "((9/2))", 7 * time.Minute}, {8, "((none))", 5 * time.Second}, {5, "((5/1))", 0}} {
			assert.Equal(t, c.want, get(t, outer, c.key))
			assert.Equal(t, c.life, lifeOf(m, c.key), c.want)
		}
	})
}

func TestARefreshNeitherDropsTheOuterEntryNorCutsTheChain(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		inner, m := memoize(new(backend).lookup, cascading(reflectmemo.RefreshAfter(time.Minute))...)
		outer, _ := memoize(quoting(inner), cascading()...)
		get(t, outer, 1)
		time.Sleep(time.Minute)
		get(t, inner, 1)
		synctest.Wait()
		assert.Equal(t, []string{"1/2", "(1/1)"}, []string{get(t, inner, 1), get(t, outer, 1)})
		_, _ = m.Forget(1)
		assert.Equal(t, "(1/3)", get(t, outer, 1))
	})
}

func TestAResultThatDependsOnOthersStaysInTheProcess(t *testing.T) {
	s := newShelf()
	inner, _ := wrap(t, new(backend).lookup, cascading()...)
	body := func(ctx context.Context, n int) (string, error) {
		if n == 0 {
			return "alone", nil
		}
		return inner(ctx, n)
	}
	outer, view := watched(t, body, on(s, reflectmemo.Cascade())...)
	get(t, outer, 0)
	get(t, outer, 1)
	assert.Len(t, s.items, 1)
	assert.Zero(t, s.leases)
	assert.Contains(t, fmt.Sprint(view().Unshared), "depends on other calls")

	outer, view = watched(t, body, cascading()...)
	get(t, outer, 0)
	get(t, outer, 1)
	var file bytes.Buffer
	require.NoError(t, memoOf(t, outer).Save(&file))
	assert.Contains(t, fmt.Sprint(view().Unshared), "depends on other calls")
	_, loaded := wrap(t, body, cascading()...)
	require.NoError(t, loaded.Load(&file))
	assert.Equal(t, []reflectmemo.Entry{entry(0, "alone", nil)}, withoutContexts(loaded.Snapshot()))
}

func withoutContexts(entries []reflectmemo.Entry) []reflectmemo.Entry {
	for i, e := range entries {
		entries[i].Args = e.Args[len(e.Args)-1:]
	}
	return entries
}

func TestDeepAndWideGraphsTakeLinearTime(t *testing.T) {
	testmode.SkipUnderRace(t)
	n := testmode.Size(100_000)
	base, runs := 1, 0
	var fib func(int) int
	fib = reflectmemo.Func1(func(n int) int {
		if runs++; n < 2 {
			return base
		}
		return (fib(n-1) + fib(n-2)) % 1000
	}, cascading(reflectmemo.WithRegistry(registry.New()))...)
	fan, fanMemo := wrap(t, func(n int) int { return n + fib(0) }, cascading()...)
	fib(n)
	for i := range n {
		fan(i)
	}
	assert.Equal(t, n+1, runs)
	base = 0
	_, _ = memoOf(t, fib).Forget(0)
	assert.Equal(t, []int{1, 0}, []int{memoOf(t, fib).Stats().Entries, fanMemo.Stats().Entries})
	assert.Equal(t, 7, fan(7))
}

func TestLinksLeaveAFlatHeap(t *testing.T) {
	testmode.SkipUnderRace(t)
	const limit = 4 << 20
	calls := uint64(testmode.Size(1_000_000))
	for name, reads := range map[string]func(n int, self, inner func(int) int){
		"a chain": func(n int, self, _ func(int) int) {
			if n > 0 {
				self(n - 1)
			}
		},
		"lookups of its own": func(n int, _, inner func(int) int) {
			for i := range 20 {
				inner(20*n + i)
			}
		},
	} {
		b, before := table.NewBudget(limit), settledHeap()
		var outer func(int) int
		inner := reflectmemo.Func1(double, cascading(reflectmemo.WithTable(table.LRU(10)))...)
		outer = reflectmemo.Func1(func(n int) int { reads(n, outer, inner); return n }, cascading(reflectmemo.WithBudget(b))...)
		m, innerMemo := memoOf(t, outer), memoOf(t, inner)
		last := 0
		for ; m.Stats().Calls()+innerMemo.Stats().Calls() < calls; last += 100 {
			for n := range 100 {
				outer(last + n)
			}
		}
		full := liveHeap()

		_, _ = m.Forget(0)
		_, _ = innerMemo.Forget(20 * (last - 1))
		_, found, _ := m.Peek(last - 1)
		assert.False(t, found, name)
		require.NoError(t, m.Close())
		assert.Zero(t, b.Used())
		ratio := float64(full-before) / limit
		t.Logf("%.2f  %s", ratio, name)
		assert.InDelta(t, 1, ratio, 0.25, name)
	}
}

// settledHeap waits for the cleanups of earlier tests.
func settledHeap() int64 {
	for last := liveHeap(); ; runtime.Gosched() {
		runtime.GC()
		now := liveHeap()
		if now > last-1<<10 {
			return now
		}
		last = now
	}
}

func TestADroppedFunctionLeavesNoLinks(t *testing.T) {
	inner, _ := wrap(t, double, cascading()...)
	inner(1)
	before := settledHeap()
	func() {
		outer := reflectmemo.Func1(func(n int) int { return n + inner(1) }, reflectmemo.Cascade())
		for n := range 50_000 {
			outer(n)
		}
	}()
	collectUntil(t, func() bool { return liveHeap()-before < 1<<20 })
	runtime.KeepAlive(inner)
}
