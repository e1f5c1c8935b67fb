package reflectmemo_test

import (
	"context"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestAThousandCallersShareOneRun(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup)
		release := b.hold(1)
		var wg sync.WaitGroup
		for range 1000 {
			wg.Go(func() { assert.Equal(t, "1/1", get(t, fn, 1)) })
		}
		synctest.Wait()
		assert.Equal(t, 1, m.Stats().Running)
		assert.Equal(t, "2/2", get(t, fn, 2), "a slow key delays no other")
		release(nil)
		wg.Wait()
		assert.EqualValues(t, 999, m.Stats().Shared)
		assert.Zero(t, m.Stats().Running)
	})
}

func TestCallersWhoArriveAsARunEndsDoNotRunAgain(t *testing.T) {
	var runs atomic.Int64
	fn, _ := wrap(t, func(n int) int { runs.Add(1); runtime.Gosched(); return n })
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			for n := range 2000 {
				fn(n)
			}
		})
	}
	wg.Wait()
	assert.EqualValues(t, 2000, runs.Load())
}

func TestAWaiterLeavesWhenItsContextEnds(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup)
		release := b.hold(1)
		first := begin(t.Context(), fn, 1)
		ctx, cancel := context.WithCancel(t.Context())
		waiter := begin(ctx, fn, 1)
		cancel()
		assert.Equal(t, reply{err: context.Canceled}, waiter())
		release(nil)
		assert.Equal(t, reply{value: "1/1"}, first())
	})
}

func TestAWaiterThatCannotReturnAnErrorWaitsOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, m := wrap(t, func(context.Context) int { time.Sleep(time.Hour); return 7 })
		go fn(t.Context())
		synctest.Wait()
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		assert.Equal(t, 7, fn(ctx))
		assert.EqualValues(t, 1, m.Stats().Computations)
	})
}

func TestWaitersDoNotInheritACancellation(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(1, func(ctx context.Context) error { <-ctx.Done(); return errBackend })
		fn, _ := memoize(b.lookup, reflectmemo.CacheErrors(time.Hour))
		ctx, cancel := context.WithCancel(t.Context())
		first, second, third := begin(ctx, fn, 1), begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
		cancel()
		assert.Equal(t, []reply{{value: "1/1", err: errBackend}, {value: "1/2"}, {value: "1/2"}}, []reply{first(), second(), third()})
	})
}

func TestWhatIsComputedUnderAnEndedContext(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	mute, m := wrap(t, func(context.Context) int { return 0 })
	mute(ended)
	assert.Zero(t, m.Stats().Entries, "it may be cut short, and cannot say so")

	frank, m := wrap(t, func(context.Context) (int, error) { return 0, nil })
	_, err := frank(ended)
	require.NoError(t, err)
	assert.Equal(t, 1, m.Stats().Entries)
}

func TestAnErrorReachesAllWhoWaited(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup)
		release := b.hold(1)
		first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
		release(errBackend)
		assert.Equal(t, reply{value: "1/1", err: errBackend}, first())
		assert.Equal(t, reply{value: "1/1", err: errBackend}, second())
		assert.Equal(t, "1/2", get(t, fn, 1))
	})
}

func TestAfterAPanicOrGoexitWaitersComputeAfresh(t *testing.T) {
	for name, c := range map[string]struct {
		leave func()
		want  any
	}{"panic": {func() { panic(errBackend) }, errBackend}, "Goexit": {runtime.Goexit, nil}} {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				b.on(1, func(context.Context) error { time.Sleep(time.Second); c.leave(); return nil })
				fn, m := memoize(b.lookup)
				first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
				assert.Equal(t, reply{panicked: c.want}, first())
				assert.Equal(t, reply{value: "1/2"}, second())
				assert.Equal(t, "1/2", get(t, fn, 1))
				assert.EqualValues(t, 1, m.Stats().Panics)
				assert.EqualValues(t, 3, m.Stats().Calls())
			})
		})
	}
}

func explode() int { panic("boom") }

func TestAPanicKeepsItsStack(t *testing.T) {
	fn, _ := wrap(t, explode)
	defer func() {
		assert.Equal(t, "boom", recover())
		assert.Contains(t, string(debug.Stack()), "reflectmemo_test.explode()")
	}()
	fn()
}

func TestAPanicInAnOptionsFuncLeavesTheKeyWorking(t *testing.T) {
	var armed bool
	trip := func() {
		if armed {
			armed = false
			panic("boom")
		}
	}
	for name, opt := range map[string]option{
		"Normalize":  reflectmemo.Normalize(func(ctx context.Context, n int) (context.Context, int) { trip(); return ctx, n }),
		"When":       reflectmemo.When(func(context.Context, int) bool { trip(); return true }),
		"Unless":     reflectmemo.Unless(func(string, error) bool { trip(); return false }),
		"WithTags":   reflectmemo.WithTags(func(context.Context, int) []string { trip(); return nil }),
		"ContextKey": reflectmemo.ContextKey(func(context.Context) any { trip(); return nil }),
	} {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				fn, m := memoize(b.lookup, opt)
				armed = true
				assert.Equal(t, "boom", begin(t.Context(), fn, 1)().panicked)
				assert.Zero(t, m.Stats().Entries)
				assert.Equal(t, get(t, fn, 1), get(t, fn, 1))
				assert.EqualValues(t, 3, m.Stats().Calls())
			})
		})
	}
}
