package reflectmemo_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// These are the results that reach an outer computation without being ordinary entries.

func never() option { return reflectmemo.When(func(context.Context, int) bool { return false }) }

func TestAResultThatProvesWrongDropsWhatWasBuiltOnEarlierOnes(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(3, deleted)
		inner, _ := memoize(b.lookup, cascading(hidingOutages()...)...)
		outer, _ := memoize(quoting(inner), cascading()...)
		get(t, outer, 1)
		for _, want := range []string{"(1/1)", "(1/4)"} {
			time.Sleep(time.Minute)
			get(t, inner, 1)
			synctest.Wait()
			assert.Equal(t, want, get(t, outer, 1))
		}

		inner, _ = memoize(new(backend).lookup, cascading(reflectmemo.Verify(1), reflectmemo.WithTable(table.LRU(1)))...)
		outer, _ = memoize(quoting(inner), cascading()...)
		get(t, outer, 1)
		for _, key := range []int{2, 1, 1} {
			get(t, inner, key)
		}
		assert.Equal(t, "(1/5)", get(t, outer, 1))
	})
}

func TestAnUnstoredResultStillBindsThoseWhoReadIt(t *testing.T) {
	for _, unstored := range []option{never(), reflectmemo.Unless(func(string, error) bool { return true })} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			inner, m := memoize(new(backend).lookup, cascading(unstored, lives())...)
			outer, outerMemo := memoize(quoting(inner), cascading()...)
			get(t, outer, 2)
			_, _ = m.Forget(2)
			assert.Equal(t, "(2/2)", get(t, outer, 2))
			assert.Equal(t, 2*time.Minute, lifeOf(outerMemo, 2))
		})
	}
}

func TestACallerThatLeftExpiresWithinTheTTL(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.on(1, taking(time.Minute))
		inner, _ := memoize(b.lookup, cascading(reflectmemo.Detached(time.Hour), reflectmemo.WithTTL(5*time.Minute))...)
		outer, m := memoize(func(_ context.Context, n int) (string, error) { return quoting(inner)(within(t, time.Second), n) }, cascading()...)
		assert.Equal(t, "(none)", get(t, outer, 1))
		assert.Equal(t, 5*time.Minute, lifeOf(m, 1))
	})
}

func TestAResultThatCameAfterItsLimitGoesNowhere(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		late := func(context.Context) error { time.Sleep(time.Minute); return nil }
		b.on(1, late)
		b.on(3, late)
		s := newShelf()
		fn, _ := memoize(b.lookup, on(s, reflectmemo.Detached(time.Second), reflectmemo.RefreshAfter(time.Hour))...)
		_, err := fn(t.Context(), 1)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		time.Sleep(time.Hour)
		assert.Equal(t, "1/2", get(t, fn, 1))
		time.Sleep(time.Hour)
		assert.Equal(t, reply{value: "1/2"}, begin(&pooledContext{Context: t.Context()}, fn, 1)(), "nor does a late refresh")
	})
}

func TestARecursionOverAStaleResultStaysLinear(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(2, 3)
		leaf, _ := memoize(b.lookup, cascading(reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour))...)
		get(t, leaf, 0)
		time.Sleep(time.Minute)
		var diamond lookupFunc
		diamond, m := memoize(func(ctx context.Context, n int) (string, error) {
			if n < 2 {
				return leaf(ctx, 0)
			}
			_, _ = diamond(ctx, n-1)
			return diamond(ctx, n-2)
		}, cascading()...)
		assert.Equal(t, "0/1", get(t, diamond, 20))
		assert.Equal(t, uint64(21), m.Stats().Computations)
		assert.Equal(t, "0/4", get(t, diamond, 20), "and no later call gets what was built on it")
	})
}

func TestAnUncachedRecursionStaysLinear(t *testing.T) {
	testmode.SkipUnderRace(t)
	const depth = 20_000 // at which a search of the whole stack for each call takes many minutes
	inner, m := wrap(t, new(backend).lookup, cascading()...)
	var down lookupFunc
	down, _ = wrap(t, func(_ context.Context, n int) (string, error) {
		if n == 0 {
			return inner(context.Background(), 0)
		}
		return down(context.Background(), n-1)
	}, cascading(reflectmemo.When(func(_ context.Context, n int) bool { return n == depth }))...)
	get(t, down, depth)
	_, _ = m.Forget(0)
	assert.Equal(t, "0/2", get(t, down, depth))
}

func TestABudgetPaysOnlyForTheLinksOfItsOwnEntries(t *testing.T) {
	b := table.NewBudget(256 << 10)
	inner, _ := wrap(t, double, cascading(reflectmemo.WithTable(table.LRU(1)))...)
	first, m := wrap(t, func(n int) int { return inner(n) }, cascading(reflectmemo.WithBudget(b))...)
	second, _ := wrap(t, func(n int) int { return inner(n) }, cascading()...)
	for n := range 2000 {
		first(n)
		second(n)
	}
	require.NoError(t, m.Clear())
	assert.Zero(t, b.Used())
}
