package reflectmemo_test

import (
	"context"
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

// everyTable has each place where a function can keep its entries.
var everyTable = map[string]func() option{
	"Unbounded":    func() option { return reflectmemo.WithTable(table.Unbounded(0)) },
	"Bounded":      func() option { return reflectmemo.WithTable(table.Bounded(8)) },
	"BoundedBytes": func() option { return reflectmemo.WithTable(table.BoundedBytes(8000)) },
	"FIFO":         func() option { return reflectmemo.WithTable(table.FIFO(8)) },
	"LRU":          func() option { return reflectmemo.WithTable(table.LRU(8)) },
	"LU":           func() option { return reflectmemo.WithTable(table.LU(8)) },
	"Budget":       func() option { return reflectmemo.WithBudget(table.NewBudget(4000)) },
}

func TestEntriesExpireAndAreFreedUnasked(t *testing.T) {
	for name, newTable := range everyTable {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				fn, m := memoize(b.lookup, newTable(), reflectmemo.WithTTL(time.Minute))
				get(t, fn, 1)
				time.Sleep(time.Second)
				get(t, fn, 2)
				time.Sleep(59*time.Second - 1)
				assert.Equal(t, "1/1", get(t, fn, 1))
				time.Sleep(time.Nanosecond)
				assert.Equal(t, "1/3", get(t, fn, 1))
				time.Sleep(time.Minute - 1)
				assert.Equal(t, "1/3", get(t, fn, 1), "a recomputed entry gets a new TTL")
				assert.Equal(t, 1, m.Stats().Entries)
				time.Sleep(2 * time.Second)
				assert.Zero(t, m.Stats().Entries)
			})
		})
	}
}

func TestManyEntriesExpireAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fn, m := wrap(t, double, reflectmemo.WithTTL(time.Second))
		for n := range 5000 {
			fn(n)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		assert.Zero(t, m.Stats().Entries)
		assert.EqualValues(t, 5000, m.Stats().Expired)
	})
}

func TestTheLargestDurationsDoNotOverflow(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		for _, d := range []time.Duration{math.MaxInt64, math.MaxInt64 - 1} {
			var b backend
			b.fail(2)
			fn, _ := memoize(b.lookup, reflectmemo.WithTTL(d), reflectmemo.StaleOnError(d), reflectmemo.CacheErrors(d))
			time.Sleep(time.Hour)
			for range 2 {
				assert.Equal(t, "1/1", get(t, fn, 1))
				value, err := fn(t.Context(), 2)
				assert.Equal(t, reply{value: "2/2", err: errBackend}, reply{value: value, err: err})
				time.Sleep(50 * 365 * 24 * time.Hour)
			}
		}
	})
}

func TestStaleOnErrorServesTheLastGoodResultForAWhile(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup, reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour))
		get(t, fn, 1)
		time.Sleep(time.Hour)
		_, ok, _ := m.Peek(1)
		assert.False(t, ok)

		release := b.hold(2)
		first, second := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
		release(errBackend)
		assert.Equal(t, []reply{{value: "1/1"}, {value: "1/1"}}, []reply{first(), second()})
		assert.EqualValues(t, 2, m.Stats().Stale)
		assert.EqualValues(t, 1, m.Stats().Errors)

		b.fail(3)
		time.Sleep(time.Minute)
		_, err := fn(t.Context(), 1)
		assert.ErrorIs(t, err, errBackend)
	})
}

func TestAForgottenResultIsNotServedAsStale(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup, reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour))
		get(t, fn, 1)
		time.Sleep(time.Minute)
		release := b.hold(2)
		pending := begin(t.Context(), fn, 1)
		_, err := m.Forget(1)
		require.NoError(t, err)
		release(errBackend)
		assert.ErrorIs(t, pending().err, errBackend)
	})
}

func TestCacheErrorsRemembersAllButAContexts(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(1)
		b.on(3, func(context.Context) error { return fmt.Errorf("inner call: %w", context.DeadlineExceeded) })
		fn, _ := memoize(b.lookup, reflectmemo.CacheErrors(time.Minute))
		for range 2 {
			assert.Equal(t, reply{value: "1/1", err: errBackend}, begin(t.Context(), fn, 1)())
			time.Sleep(30 * time.Second)
		}
		assert.Equal(t, "1/2", get(t, fn, 1))

		_, err := fn(t.Context(), 2)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, "2/4", get(t, fn, 2))
	})
}

func TestARememberedErrorSparesTheBackendAndKeepsTheStaleResult(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(2)
		fn, m := memoize(b.lookup, reflectmemo.WithTTL(time.Minute), reflectmemo.StaleOnError(time.Hour), reflectmemo.CacheErrors(time.Second))
		get(t, fn, 1)
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"1/1", "1/1"}, []string{get(t, fn, 1), get(t, fn, 1)})
		assert.EqualValues(t, 2, m.Stats().Stale)
		time.Sleep(time.Second)
		assert.Equal(t, "1/3", get(t, fn, 1))
	})
}
