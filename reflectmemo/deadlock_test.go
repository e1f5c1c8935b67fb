package reflectmemo_test

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
)

func TestRecursionAHundredThousandDeep(t *testing.T) {
	if strconv.IntSize == 64 { // so that here too it does not fit on one stack
		defer debug.SetMaxStack(debug.SetMaxStack(500_000_000))
	}
	sum := reflectmemo.Define(func(self func(int64) int64) func(int64) int64 {
		return func(n int64) int64 {
			if n == 0 {
				return 0
			}
			return n + self(n-1)
		}
	})
	depth := int64(testmode.Size(100_000))
	assert.Equal(t, depth*(depth+1)/2, sum(depth))
	assert.EqualValues(t, depth+1, memoOf(t, sum).Stats().Misses)
}

func TestACallThatReentersItsKeyProceeds(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var unrelated backend
		slow, _ := memoize(unrelated.lookup)
		defer unrelated.hold(1)(nil)
		begin(t.Context(), slow, 1)

		var fn lookupFunc
		depth := 0
		fn, m := memoize(func(ctx context.Context, n int) (string, error) {
			if depth++; depth < 500 {
				return fn(ctx, n)
			}
			return "bottom", nil
		})
		began := time.Now()
		assert.Equal(t, "bottom", get(t, fn, 1))
		assert.Less(t, time.Since(began), 2*time.Second)
		assert.EqualValues(t, 499, m.Stats().Bypassed)
	})
}

func TestGoroutinesThatWaitOnEachOtherProceed(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		const ring = 5
		fns, entered := make([]lookupFunc, ring), make([]atomic.Bool, ring)
		for i := range fns {
			fns[i], _ = memoize(func(ctx context.Context, n int) (string, error) {
				if entered[i].Swap(true) {
					return "end", nil
				}
				time.Sleep(time.Millisecond) // until all are under way
				return fns[(i+1)%ring](ctx, n)
			})
		}
		began := time.Now()
		var wg sync.WaitGroup
		for _, fn := range fns {
			wg.Go(func() { assert.Equal(t, "end", get(t, fn, 1)) })
		}
		wg.Wait()
		assert.Less(t, time.Since(began), 2*time.Second)
	})
}

func TestAMerelySlowComputationRunsOnceNestedOrNot(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var fn lookupFunc
		fn, m := memoize(func(ctx context.Context, n int) (string, error) {
			if n == 0 {
				time.Sleep(time.Hour)
				return "slow", nil
			}
			below, err := fn(ctx, n-1)
			return below + strconv.Itoa(n), err
		})
		var replies []func() reply
		for _, n := range []int{0, 0, 2, 4, 3, 1, 5} {
			replies = append(replies, begin(t.Context(), fn, n))
		}
		for _, r := range replies {
			assert.Contains(t, "slow12345", r().value)
		}
		assert.EqualValues(t, 6, m.Stats().Computations)
		assert.Zero(t, m.Stats().Bypassed)
	})
}

// fanOut makes a call on another goroutine and waits for it, as an errgroup would.
func fanOut(ctx context.Context, fn lookupFunc, n int) (value string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var wg sync.WaitGroup
	wg.Go(func() { value, err = fn(ctx, n) })
	wg.Wait()
	return value, err
}

func TestACycleThroughNewGoroutinesIsFoundByItsContext(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		for _, starts := range [][]int{{0}, {0, 1, 2}} {
			var entered [3]atomic.Bool
			var fn lookupFunc
			fn, _ = memoize(func(ctx context.Context, n int) (string, error) {
				if entered[n].Swap(true) {
					return "end", nil
				}
				time.Sleep(time.Millisecond)
				return fanOut(ctx, fn, (n+1)%3)
			})
			var wg sync.WaitGroup
			for _, n := range starts {
				wg.Go(func() { assert.Equal(t, "end", get(t, fn, n)) })
			}
			wg.Wait()
		}
	})
}

func TestGoroutinesOfOneComputationStillShareASlowOne(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(1, func(context.Context) error { time.Sleep(time.Hour); return nil })
		inner, _ := memoize(b.lookup)
		outer, _ := memoize(func(ctx context.Context, n int) (string, error) {
			var wg sync.WaitGroup
			for range 5 {
				wg.Go(func() { _, _ = inner(ctx, n) })
			}
			wg.Wait()
			return "", nil
		})
		get(t, outer, 1)
		assert.EqualValues(t, 1, b.runs.Load())
	})
}

func TestACycleDoesNotEndSharingForOthers(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup)
		b.on(1, func(ctx context.Context) error {
			_, err := fn(ctx, 1)
			time.Sleep(time.Hour)
			return err
		})
		first := begin(t.Context(), fn, 1)
		time.Sleep(time.Second)
		assert.Equal(t, "1/1", get(t, fn, 1))
		assert.Equal(t, "1/1", first().value)
	})
}

func TestACycleIsFoundUnderTheContextOfMain(t *testing.T) {
	ctx, stop := signal.NotifyContext(t.Context(), os.Interrupt)
	defer stop()
	var b backend
	fn, _ := wrap(t, b.lookup)
	b.on(1, func(ctx context.Context) error { _, err := fanOut(ctx, fn, 1); return err })
	_, err := fn(ctx, 1)
	assert.NoError(t, err)
}

func TestAContextOfTheCallersOwnTypeArrivesAsItIs(t *testing.T) {
	type request struct{ context.Context }
	fn, _ := wrap(t, func(ctx context.Context) context.Context { return ctx })
	ctx := &request{t.Context()}
	assert.Same(t, ctx, fn(ctx))
}
