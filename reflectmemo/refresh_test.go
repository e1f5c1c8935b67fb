package reflectmemo_test

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

// aged returns a function whose entry for 1 is due for its first refresh.
func aged(t *testing.T, memoize wrapper, b *backend, opts ...option) (lookupFunc, *reflectmemo.Memo) {
	t.Helper()
	fn, m := memoize(b.lookup, append(opts, reflectmemo.RefreshAfter(time.Minute))...)
	get(t, fn, 1)
	time.Sleep(time.Minute)
	return fn, m
}

func TestARefreshRunsOnceInTheBackground(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(2, func(ctx context.Context) error {
			time.Sleep(time.Second)
			assert.Equal(t, "a", ctx.Value(tenantKey{}))
			return ctx.Err()
		})
		fn, m := aged(t, memoize, &b)
		ctx, cancel := context.WithCancel(context.WithValue(t.Context(), tenantKey{}, "a"))
		for range 3 {
			assert.Equal(t, reply{value: "1/1"}, begin(ctx, fn, 1)())
		}
		cancel()
		time.Sleep(2 * time.Second)
		assert.Equal(t, "1/2", get(t, fn, 1))
		assert.EqualValues(t, 1, m.Stats().Refreshes)
		assert.Zero(t, m.Stats().RefreshFailures)
		assert.EqualValues(t, 5, m.Stats().Calls())
	})
}

func TestARefreshHasItsOwnCopyOfTheArguments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, m := wrap(t, func(ns []int) int { time.Sleep(time.Second); return ns[0] }, reflectmemo.RefreshAfter(time.Minute))
		arg := []int{1}
		fn(arg)
		time.Sleep(time.Minute)
		fn(arg)
		arg[0] = 2
		time.Sleep(2 * time.Second)
		assert.EqualValues(t, 2, m.Stats().Computations)
		assert.Equal(t, 1, fn([]int{1}))
	})
}

func TestARefreshGetsIgnoredArgumentsAsTheyAre(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, _ := wrap(t, func(runs map[string]int) { runs["all"]++ }, reflectmemo.IgnoreArgs(0), reflectmemo.RefreshAfter(time.Minute))
		runs := map[string]int{}
		fn(runs)
		time.Sleep(time.Minute)
		fn(runs)
		synctest.Wait()
		assert.Equal(t, 2, runs["all"])
	})
}

func TestTheBaseCasesOfARecursionAreNotRefreshed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		factorial := reflectmemo.Define(func(self transform) transform {
			return func(n int) int { return n * self(n-1) }
		}, reflectmemo.WithSeed(entry(0, 1)), reflectmemo.RefreshAfter(time.Minute))
		factorial(3)
		time.Sleep(time.Minute)
		assert.Equal(t, 6, factorial(3))
		synctest.Wait()
		assert.EqualValues(t, 3, memoOf(t, factorial).Stats().Refreshes)
	})
}

func TestAFailedRefreshKeepsTheOldValueAndBacksOff(t *testing.T) {
	for name, trouble := range map[string]func(context.Context) error{
		"error":  func(context.Context) error { return errBackend },
		"panic":  func(context.Context) error { panic("boom") },
		"Goexit": func(context.Context) error { runtime.Goexit(); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				b.on(2, trouble)
				b.on(3, trouble)
				fn, m := aged(t, memoize, &b, reflectmemo.CacheErrors(time.Hour))
				var runs []int64
				for range 7 { // every half second
					assert.Equal(t, "1/1", begin(t.Context(), fn, 1)().value)
					runs = append(runs, b.runs.Load())
					time.Sleep(time.Second / 2)
				}
				assert.Equal(t, []int64{2, 2, 3, 3, 3, 3, 4}, runs)
				assert.Equal(t, "1/4", get(t, fn, 1))
				assert.EqualValues(t, 2, m.Stats().RefreshFailures)
			})
		})
	}
}

func TestARefreshThatNeverEndsIsGivenUp(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := aged(t, memoize, &b)
		release := b.hold(2)
		get(t, fn, 1)
		time.Sleep(time.Minute + time.Second)
		assert.EqualValues(t, 1, m.Stats().RefreshFailures)
		begin(t.Context(), fn, 1)
		release(nil)
		assert.Equal(t, "1/3", get(t, fn, 1))
	})
}

func TestACallAfterExpiryJoinsARefreshButNotForLong(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		for want, wait := range map[string]time.Duration{"1/2": 0, "1/3": 2 * time.Second} {
			var b backend
			fn, _ := aged(t, memoize, &b, reflectmemo.WithTTL(time.Minute+time.Second))
			release := b.hold(2)
			get(t, fn, 1)
			time.Sleep(time.Second)
			pending := begin(t.Context(), fn, 1)
			time.Sleep(wait)
			release(nil)
			assert.Equal(t, reply{value: want}, pending())
		}
	})
}

func TestCloseEndsRefreshes(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		exited := false
		b.on(2, func(ctx context.Context) error {
			<-ctx.Done()
			time.Sleep(time.Second)
			exited = true
			return nil
		})
		fn, m := aged(t, memoize, &b)
		get(t, fn, 1)
		require.NoError(t, m.Close())
		assert.True(t, exited)
		assert.Zero(t, m.Stats().Entries)
	})
}

func TestCloseNeverHangsOnARefresh(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var deaf, closer backend
		fn, m := aged(t, memoize, &deaf)
		release := deaf.hold(2)
		get(t, fn, 1)
		require.ErrorContains(t, m.Close(), "still running")
		release(nil)

		fn, m = aged(t, memoize, &closer)
		closed := make(chan error)
		closer.on(2, func(context.Context) error { closed <- m.Close(); return nil })
		get(t, fn, 1)
		assert.NoError(t, <-closed)
	})
}

func TestRefreshesAreBoundedAndThosePassedOverComeLater(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		const entries, bound = 100, 32
		var slow atomic.Bool
		fn, m := memoize(func(context.Context, int) (string, error) {
			if slow.Load() {
				time.Sleep(time.Second)
			}
			return "", nil
		}, reflectmemo.RefreshAfter(time.Minute))
		pass := func() (running int) {
			for n := range entries {
				get(t, fn, n)
			}
			defer time.Sleep(2 * time.Second)
			return m.Stats().Running
		}
		pass()
		slow.Store(true)
		time.Sleep(time.Minute)
		assert.Equal(t, []int{bound, bound, bound, entries - 3*bound, 0}, []int{pass(), pass(), pass(), pass(), pass()})
	})
}
