package reflectmemo_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

type rows = map[int]string

// A warehouse answers "key/load" for each key that is not negative.
type warehouse struct {
	backend
	many func(context.Context, []int) (rows, error)
	one  lookupFunc
	*reflectmemo.Memo

	mu    sync.Mutex
	loads [][]int
	gone  int // a key that it no longer has
}

func newWarehouse(t *testing.T, opts ...option) *warehouse {
	t.Helper()
	w := &warehouse{gone: -1}
	w.many, w.one = reflectmemo.Batch(w.load, append([]option{reflectmemo.WithRegistry(registry.New())}, opts...)...)
	w.Memo = memoOf(t, w.many)
	return w
}

func (w *warehouse) load(ctx context.Context, keys []int) (rows, error) {
	w.mu.Lock()
	w.loads = append(w.loads, slices.Sorted(slices.Values(keys)))
	gone := w.gone
	w.mu.Unlock()
	run, err := w.lookup(ctx, 0)
	found := rows{1000: "not asked for"}
	for _, key := range keys {
		if key >= 0 && key != gone {
			found[key] = fmt.Sprint(key, run[1:])
		}
	}
	clear(keys)
	return found, err
}

func (w *warehouse) taken() (loads [][]int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	loads, w.loads = w.loads, nil
	return loads
}

func (w *warehouse) get(t *testing.T, keys ...int) rows {
	t.Helper()
	found, err := w.many(t.Context(), keys)
	require.NoError(t, err)
	return found
}

// begin is that of a call, for many keys.
func (w *warehouse) begin(ctx context.Context, keys ...int) func() reply {
	return begin(ctx, func(ctx context.Context, _ int) (string, error) {
		found, err := w.many(ctx, keys)
		return fmt.Sprint(found), err
	}, 0)
}

// eachWayOfLoading runs a test with loads on the caller's goroutine, and apart from it.
func eachWayOfLoading(t *testing.T, test func(t *testing.T, w *warehouse), opts ...option) {
	t.Helper()
	for name, way := range map[string][]option{
		"at once":  nil,
		"window":   {reflectmemo.BatchWindow(time.Millisecond, 100)},
		"detached": {reflectmemo.Detached(time.Hour)},
		"cascade":  {reflectmemo.Cascade()},
		"store":    on(newShelf()),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newWarehouse(t, slices.Concat(opts, way)...)) })
		})
	}
}

func TestABatchLoadsOnlyWhatIsMissing(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		assert.Equal(t, rows{1: "1/1", 2: "2/1"}, w.get(t, 1, 2, 1))
		owned := w.get(t, 2, 3, 3)
		assert.Equal(t, rows{2: "2/1", 3: "3/2"}, owned)
		clear(owned)
		assert.Equal(t, []string{"3/2", "4/3"}, []string{get(t, w.one, 3), get(t, w.one, 4)})
		assert.Len(t, w.get(t, 1, 2, 3, 4), 4)
		assert.Equal(t, rows{}, w.get(t))
		assert.Equal(t, [][]int{{1, 2}, {3}, {4}}, w.taken())
		stats := w.Stats()
		assert.Equal(t, []uint64{6, 4, 3, 4}, []uint64{stats.Hits, stats.Misses, stats.Computations, uint64(stats.Entries)})
		assert.Same(t, w.Memo, memoOf(t, w.one))
	})
}

func TestOverlappingBatchesLoadEachKeyOnce(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		w.on(1, taking(time.Second))
		w.on(2, taking(time.Second))
		first := w.begin(t.Context(), 1, 2)
		time.Sleep(5 * time.Millisecond)
		second := w.begin(t.Context(), 3, 2)
		time.Sleep(5 * time.Millisecond)
		third := w.begin(t.Context(), 3, 1)
		assert.Equal(t, []string{"map[1:1/1 2:2/1]", "map[2:2/1 3:3/2]", "map[1:1/1 3:3/2]"}, []string{first().value, second().value, third().value})
		assert.Equal(t, [][]int{{1, 2}, {3}}, w.taken())
	})
}

func TestAKeyThatIsLeftOutIsNotFound(t *testing.T) {
	for loads, opts := range map[int][]option{3: nil, 1: {reflectmemo.CacheErrors(time.Minute)}} {
		eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
			for range 2 {
				assert.Equal(t, rows{1: "1/1"}, w.get(t, 1, -5))
			}
			_, err := w.one(t.Context(), -5)
			require.ErrorIs(t, err, reflectmemo.ErrNotFound)
			assert.Len(t, w.taken(), loads)
			assert.Zero(t, w.Stats().Errors)
		}, opts...)
	}
}

func TestABatchThatFailsGivesWhatItHas(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		w.get(t, 1, 2)
		time.Sleep(time.Minute)
		w.gone = 2
		assert.Equal(t, rows{3: "3/2"}, w.get(t, 2, 3))
		w.fail(3)
		found, err := w.many(t.Context(), []int{1, 2, 3, 4})
		require.ErrorIs(t, err, errBackend)
		assert.Equal(t, rows{1: "1/1", 3: "3/2"}, found, "what has gone is never served stale")

		w.on(4, func(context.Context) error { return reflectmemo.ErrNotFound })
		_, err = w.many(t.Context(), []int{5})
		assert.ErrorIs(t, err, reflectmemo.ErrNotFound, "the batch's own error is no key's absence")
	}, reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour))
}

func TestAnInvalidationDuringALoadAffectsOnlyItsKey(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		w.on(1, taking(time.Second))
		call := w.begin(t.Context(), 1, 2)
		time.Sleep(5 * time.Millisecond)
		_, _ = w.Forget(1)
		assert.Equal(t, "map[1:1/1 2:2/1]", call().value)
		assert.Equal(t, rows{1: "1/2", 2: "2/1"}, w.get(t, 1, 2))
	})
}

func TestAPanicInABatchReachesOneCallerAndLeavesEveryKeyWorking(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		w.on(1, func(context.Context) error { time.Sleep(time.Second); panic("boom") })
		first := w.begin(t.Context(), 1, 2)
		time.Sleep(5 * time.Millisecond)
		second := w.begin(t.Context(), 2)
		assert.Equal(t, []reply{{panicked: "boom"}, {value: "map[2:2/2]"}}, []reply{first(), second()})
		assert.Equal(t, rows{1: "1/3", 2: "2/2"}, w.get(t, 1, 2))
		assert.Equal(t, uint64(5), w.Stats().Calls())
	})
}

func TestABatchThatAsksForItsOwnKeysDoesNotHang(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		w.on(1, func(ctx context.Context) error { _, err := w.many(ctx, []int{2, 3}); return err })
		assert.Equal(t, rows{1: "1/1", 2: "2/1"}, w.get(t, 1, 2))
		assert.Equal(t, [][]int{{1, 2}, {3}, {2}}, w.taken())
	})
}

func TestRefreshesThatAreDueTogetherAreOneLoad(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		keys := make([]int, 80)
		for i := range keys {
			keys[i] = i
		}
		w.get(t, keys...)
		time.Sleep(time.Minute)
		w.gone = 7
		assert.Equal(t, "7/1", w.get(t, keys...)[7])
		time.Sleep(time.Second)
		assert.Equal(t, [][]int{keys, keys}, w.taken())
		assert.Equal(t, rows{79: "79/2"}, w.get(t, 79, 7))

		time.Sleep(time.Minute)
		found, err := w.many(&pooledContext{Context: t.Context()}, []int{1, 2})
		require.NoError(t, err)
		assert.Equal(t, rows{1: "1/4", 2: "2/4"}, found, "in the foreground")
		assert.Zero(t, w.Stats().RefreshFailures)
	}, reflectmemo.RefreshAfter(time.Minute))
}

func TestOptionsWorkKeyByKey(t *testing.T) {
	r := registry.New()
	var removed removals
	w := newWarehouse(t, reflectmemo.WithRegistry(r), tagByKey(), removed.option(),
		reflectmemo.Normalize(func(ctx context.Context, n int) (context.Context, int) { return ctx, n % 10 }),
		reflectmemo.When(func(_ context.Context, n int) bool { return n != 3 }),
		reflectmemo.Unless(func(s string, _ error) bool { return s[0] == '4' }))
	assert.Equal(t, rows{1: "1/1", 11: "1/1", 2: "2/1", 3: "3/1", 13: "3/1", 4: "4/1"}, w.get(t, 1, 11, 2, 3, 13, 4))
	require.NoError(t, r.ForgetTag("2"))
	w.get(t, 1, 2, 3, 4)
	assert.Equal(t, [][]int{{1, 2, 3, 4}, {2, 3, 4}}, w.taken())
	assert.Equal(t, []string{"4/1", "2/1", "4/2"}, removed.take())
	assert.Contains(t, w.Name(), "warehouse).load")

	var file bytes.Buffer
	require.NoError(t, w.Save(&file))
	loaded := newWarehouse(t)
	require.NoError(t, loaded.Load(&file))
	assert.Equal(t, rows{1: "1/1", 2: "2/2"}, loaded.get(t, 1, 2))

	require.NoError(t, w.Close())
	w.get(t, 1, 2)
	assert.Equal(t, [][]int{{1, 2}}, w.taken(), "a closed function still loads in batches")
}

func TestBatchesCascadeBothWays(t *testing.T) {
	eachWayOfLoading(t, func(t *testing.T, w *warehouse) {
		setting, settingMemo := wrap(t, new(backend).lookup, cascading()...)
		w.on(2, func(ctx context.Context) error { _, err := setting(ctx, 0); return err })
		page, _ := wrap(t, func(ctx context.Context, n int) (string, error) {
			found, err := w.many(ctx, []int{n, n + 1})
			return fmt.Sprint(found), err
		}, cascading()...)
		get(t, page, 1)
		get(t, page, 5)
		_, _ = w.Forget(2)
		assert.Equal(t, []string{"map[1:1/1 2:2/3]", "map[5:5/2 6:6/2]"}, []string{get(t, page, 1), get(t, page, 5)})
		_, _ = settingMemo.Forget(0)
		assert.Equal(t, []string{"map[1:1/1 2:2/3]", "map[5:5/4 6:6/4]"}, []string{get(t, page, 1), get(t, page, 5)})
	}, reflectmemo.Cascade())
}

func TestABatchSharesThroughAnyStore(t *testing.T) {
	s := newShelf()
	first, second := newWarehouse(t, on(s)...), newWarehouse(t, on(s)...)
	first.get(t, 1, 2, -1)
	second.get(t, 1, 2, 3)
	assert.Equal(t, [][]int{{3}}, second.taken())
	assert.Len(t, s.items, 3)
	assert.Zero(t, s.leases)

	s.trouble = func(context.Context) error { return errBackend }
	assert.Len(t, second.get(t, 4, 5), 2)
}

func TestLoadsThatRunInTurnMayAskForEachOthersKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, reflectmemo.Normalize(func(ctx context.Context, n int) (context.Context, int) {
			return context.WithValue(ctx, tenantKey{}, n), n
		}))
		w.on(1, func(ctx context.Context) error { _, err := w.one(ctx, 2); return err })
		assert.Equal(t, rows{1: "1/1", 2: "2/2"}, w.get(t, 1, 2))
	})
}

func TestABatchRefreshThatHangsIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, reflectmemo.RefreshAfter(time.Minute))
		w.on(2, func(context.Context) error { time.Sleep(time.Hour); return nil })
		for range 3 {
			w.get(t, 1, 2)
			time.Sleep(2 * time.Minute)
		}
		assert.Equal(t, rows{1: "1/3", 2: "2/3"}, w.get(t, 1, 2))
		time.Sleep(time.Hour)
		assert.Equal(t, uint64(2), w.Stats().RefreshFailures)
	})
}

func TestAKeyThatHasGoneIsNotHiddenByAFunctionThatPassesItOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rows := map[int]string{1: "ann"}
		_, one := reflectmemo.Batch(func(context.Context, []int) (map[int]string, error) { return rows, nil }, reflectmemo.WithTTL(time.Second))
		memoOf(t, one)
		outer, _ := wrap(t, func(ctx context.Context, id int) (string, error) {
			name, err := one(ctx, id)
			return name, errors.Join(err)
		}, reflectmemo.WithTTL(time.Second), reflectmemo.StaleOnError(time.Hour))
		assert.Equal(t, "ann", get(t, outer, 1))
		clear(rows)
		time.Sleep(time.Second)
		_, err := outer(t.Context(), 1)
		assert.ErrorIs(t, err, reflectmemo.ErrNotFound)
	})
}
