package telemetry_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

func TestEveryInstrument(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, down := newRig(t), false
		fn, m := r.wrap(func(ctx context.Context, n int) (int, error) {
			if down {
				time.Sleep(time.Second / 2)
				return 0, errSecret
			}
			return work(ctx, n)
		}, reflectmemo.WithTable(table.LRU(2)), reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Minute),
			reflectmemo.When(func(_ context.Context, n int) bool { return n != 0 }))
		r.call(fn, 0, 1, 2, 3, 3, 3)
		time.Sleep(118 * time.Second) // 2 has gone for good, and 3 is stale
		down = true
		r.call(fn, 3)
		down = false
		go r.call(fn, 4)
		go r.call(fn, 4)
		synctest.Wait()
		assert.Subset(t, r.collect(), map[string]float64{
			"memo.compute.active updown {call} memo.function.name=f": 1,
			"memo.entry.count updown {entry} memo.function.name=f":   1,
		})
		require.NoError(t, m.Clear())
		time.Sleep(5 * time.Second)

		assert.Equal(t, map[string]float64{
			hits: 2, misses: 4,
			"memo.calls counter {call} memo.function.name=f,memo.result=shared":                     1,
			"memo.calls counter {call} memo.function.name=f,memo.result=stale":                      1,
			"memo.calls counter {call} memo.function.name=f,memo.result=bypassed":                   1,
			"memo.compute.duration histogram s memo.function.name=f":                                10,
			"memo.compute.duration histogram s error.type=*errors.errorString,memo.function.name=f": 0.5,
			"memo.evictions counter {entry} memo.eviction.reason=size,memo.function.name=f":         1,
			"memo.evictions counter {entry} memo.eviction.reason=expired,memo.function.name=f":      1,
			"memo.entry.limit updown {entry} memo.function.name=f":                                  2,
			"memo.saved.time counter s memo.function.name=f":                                        6,
		}, r.collect())
	})
}

type slowStore struct{ store.Store }

func (slowStore) Watch(string, func(store.Change)) func()        { return func() {} }
func (slowStore) Invalidate(context.Context, store.Change) error { return nil }

func (slowStore) Fetch(context.Context, store.Ref, func(store.Item) bool) (store.Lease, error) {
	time.Sleep(time.Second)
	return nil, context.DeadlineExceeded
}

func TestMismatchesAndTheStoreAreMeasured(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, runs := newRig(t), 0
		fn, _ := r.wrap(func(context.Context, int) (int, error) { runs++; return runs, nil }, reflectmemo.Verify(1), reflectmemo.WithStore(slowStore{}))
		r.call(fn, 1, 1)
		assert.Subset(t, r.collect(), map[string]float64{
			"memo.verify.mismatches counter {call} memo.function.name=f":                               1,
			"memo.store.requests counter {request} memo.function.name=f,memo.store.result=error":       1,
			"memo.store.duration histogram s error.type=context.DeadlineExceeded,memo.function.name=f": 1,
		})
	})
}

func TestCountersDoNotFallWhenAFunctionTakesOverAName(t *testing.T) {
	r := newRig(t)
	for round := range 3 {
		fn, m := r.wrap(work)
		r.call(fn, 0, 0)
		assert.Subset(t, r.collect(), map[string]float64{hits: float64(round + 1), "memo.entry.count updown {entry} memo.function.name=f": 1})
		require.NoError(t, m.Close())
		assert.InDelta(t, round+1, r.collect()[hits], 0)
	}
}
