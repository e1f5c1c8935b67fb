package reflectmemo_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

const grace = 5 * time.Second

func within(t *testing.T, d time.Duration) context.Context {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func TestAWaiterWhoseContextEndsGetsTheStaleResult(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup, reflectmemo.WithTTL(10*time.Minute), reflectmemo.RefreshAfter(time.Minute),
			reflectmemo.StaleOnError(time.Hour), reflectmemo.CacheErrors(5*time.Second))
		get(t, fn, 1)
		time.Sleep(10 * time.Minute)
		release := b.hold(2)
		leader := begin(t.Context(), fn, 1)
		assert.Equal(t, reply{value: "1/1"}, begin(within(t, time.Second), fn, 1)())
		assert.EqualValues(t, 1, m.Stats().Stale)

		waiter := begin(within(t, time.Second), fn, 1)
		require.NoError(t, m.Clear())
		assert.Equal(t, reply{err: context.DeadlineExceeded}, waiter(), "what was dropped is not served")
		release(nil)
		leader()
	})
}

func TestAComputationIsWaitedForUntilTheGraceIsOver(t *testing.T) {
	for name, leaders := range map[string]func(*testing.T) context.Context{
		"deadline": func(t *testing.T) context.Context { return within(t, time.Minute) },
		"cancelled": func(t *testing.T) context.Context {
			ctx, cancel := context.WithCancel(within(t, time.Hour))
			time.AfterFunc(time.Minute, cancel)
			return ctx
		},
	} {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				fn, _ := memoize(b.lookup)
				release, began := b.hold(1), time.Now()
				hung := begin(leaders(t), fn, 1)
				first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
				assert.Equal(t, []reply{{value: "1/2"}, {value: "1/2"}}, []reply{first(), second()})
				assert.Equal(t, time.Minute+grace, time.Since(began))
				release(nil)
				assert.Equal(t, reply{value: "1/1"}, hung())
				assert.Equal(t, "1/2", get(t, fn, 1), "the late result does not replace the newer one")
			})
		})
	}
}

func TestACallerWhoComesLongAfterComputesAtOnce(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup)
		release := b.hold(1)
		defer release(nil)
		ctx, cancel := context.WithCancel(t.Context())
		begin(ctx, fn, 1)
		cancel()
		time.Sleep(time.Hour)
		assert.Equal(t, reply{value: "1/2"}, begin(within(t, time.Millisecond), fn, 1)())
	})
}

func TestAnOverdueComputationIsStoredIfItEndsFirst(t *testing.T) {
	for want, forget := range map[int]bool{1: false, 0: true} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			var b backend
			fn, m := memoize(b.lookup)
			releaseFirst, releaseSecond := b.hold(1), b.hold(2)
			defer releaseSecond(nil)
			begin(within(t, time.Second), fn, 1)
			time.Sleep(time.Second + grace)
			begin(t.Context(), fn, 1)
			synctest.Wait()
			require.EqualValues(t, 2, b.runs.Load())
			if forget {
				_, err := m.Forget(1)
				require.NoError(t, err)
			}
			releaseFirst(nil)
			assert.Equal(t, want, m.Stats().Entries)
		})
	}
}
