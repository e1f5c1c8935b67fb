package reflectmemo_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func window(maxKeys int) option { return reflectmemo.BatchWindow(10*time.Millisecond, maxKeys) }

func TestAWindowGathersAndSplits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, began := newWarehouse(t, window(4)), time.Now()
		calls := []func() reply{begin(t.Context(), w.one, 1), w.begin(t.Context(), 1, 2), begin(t.Context(), w.one, 3)}
		for _, call := range calls {
			require.NoError(t, call().err)
		}
		assert.Equal(t, [][]int{{1, 2, 3}}, w.taken())
		assert.Equal(t, 10*time.Millisecond, time.Since(began))

		w.get(t, 1, 10, 11, 12, 13, 14, 15, 16, 17)
		assert.ElementsMatch(t, [][]int{{10, 11, 12, 13}, {14, 15, 16, 17}}, w.taken())
		assert.Equal(t, 10*time.Millisecond, time.Since(began), "a full load does not wait")
	})
}

func TestAWindowNeverMixesTenantsOrScopes(t *testing.T) {
	tenant := func(name string) context.Context { return context.WithValue(t.Context(), tenantOfRequest{}, name) }
	scope := func() context.Context { ctx, _ := reflectmemo.Scope(t.Context()); return ctx }
	for name, c := range map[string]struct {
		a, b context.Context
		opts []option
	}{
		"tenants":                  {tenant("a"), tenant("b"), []option{byTenant()}},
		"scopes":                   {scope(), scope(), []option{reflectmemo.PerScope()}},
		"scopes of one table":      {scope(), scope(), nil},
		"contexts that are reused": {&pooledContext{Context: t.Context()}, &pooledContext{Context: t.Context()}, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWarehouse(t, append(c.opts, window(10))...)
			a, b := context.WithoutCancel(c.a), context.WithoutCancel(c.b)
			for _, call := range []func() reply{w.begin(a, 1), w.begin(b, 2), w.begin(a, 3), w.begin(b, 4)} {
				call()
			}
			assert.ElementsMatch(t, [][]int{{1, 3}, {2, 4}}, w.taken(), name)
		})
	}
}

func TestALoadsContextEndsOnlyWithAllItsCallers(t *testing.T) {
	for _, key := range []int{1, 2} {
		synctest.Test(t, func(t *testing.T) {
			w, began := newWarehouse(t, window(10)), time.Now()
			ended := make(chan time.Duration, 1)
			w.on(1, func(ctx context.Context) error {
				<-ctx.Done()
				ended <- time.Since(began)
				return ctx.Err()
			})
			first, second := w.begin(within(t, time.Second), 1), w.begin(within(t, 3*time.Second), key)
			require.ErrorIs(t, first().err, context.DeadlineExceeded)
			assert.Equal(t, time.Second, time.Since(began))
			require.ErrorIs(t, second().err, context.DeadlineExceeded)
			assert.Equal(t, 3*time.Second, <-ended)
			assert.Equal(t, rows{1: "1/2"}, w.get(t, 1))
		})
	}
}

func TestAKeyThatIsForgottenInItsWindowIsAskedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r removals
		s := newShelf()
		w := newWarehouse(t, on(s, window(10), r.option())...)
		first := w.begin(t.Context(), 1)
		_, _ = w.Forget(1)
		assert.Equal(t, w.begin(t.Context(), 1)(), first())
		assert.Equal(t, [][]int{{1}}, w.taken())
		assert.Empty(t, r.take())
		assert.Equal(t, uint64(1), w.Stats().StoreMisses)
	})
}

func TestAPanicInAWindowGoesToOneOfItsCallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, window(10), quiet())
		boom := func(context.Context) error { time.Sleep(time.Second); panic("boom") }
		w.on(1, boom)
		w.on(3, boom)
		first, second := w.begin(t.Context(), 1), w.begin(t.Context(), 2)
		replies := []reply{first(), second()}
		assert.Len(t, slices.DeleteFunc(replies, func(r reply) bool { return r.panicked == nil }), 1)

		require.ErrorIs(t, w.begin(within(t, 20*time.Millisecond), 5)().err, context.DeadlineExceeded)
		time.Sleep(time.Minute)
		assert.Len(t, w.get(t, 1, 2, 5), 3)
	})
}

func TestAWindowGathersRefreshes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, window(10), reflectmemo.RefreshAfter(time.Minute))
		w.get(t, 1, 2)
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"1/1", "2/1"}, []string{get(t, w.one, 1), get(t, w.one, 2)})
		time.Sleep(time.Second)
		assert.Equal(t, [][]int{{1, 2}, {1, 2}}, w.taken())
	})
}

func TestADetachedBatchOutlastsItsCallersUpToItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, reflectmemo.Detached(time.Minute))
		w.on(1, taking(30*time.Second))
		w.on(2, func(context.Context) error { time.Sleep(time.Hour); return nil })
		require.ErrorIs(t, w.begin(within(t, time.Second), 1, 2)().err, context.DeadlineExceeded)
		assert.Equal(t, rows{1: "1/1", 2: "2/1"}, w.get(t, 1, 2))

		began := time.Now()
		first, second := w.begin(t.Context(), 1, 3), w.begin(t.Context(), 3)
		assert.Equal(t, []reply{{value: "map[1:1/1]", err: context.DeadlineExceeded}, {value: "map[]", err: context.DeadlineExceeded}}, []reply{first(), second()})
		assert.Equal(t, time.Minute, time.Since(began))
		time.Sleep(time.Hour)
		assert.Equal(t, rows{3: "3/3"}, w.get(t, 3))
	})
}

func TestAPanicLeavesNoLoadWithAContextThatIsReused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		many, _ := reflectmemo.Batch(func(ctx context.Context, keys []int) (map[int]string, error) {
			if keys[0] == 1 {
				panic("boom")
			}
			time.Sleep(time.Second)
			return map[int]string{keys[0]: ctx.Value(tenantKey{}).(string)}, nil
		}, window(1), reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantKey{}) }))
		memoOf(t, many)
		ctx := &pooledContext{t.Context(), "ann"}
		assert.Panics(t, func() { _, _ = many(ctx, []int{1, 2}) })
		ctx.tenant = "bo"
		found, _ := many(&pooledContext{t.Context(), "ann"}, []int{2})
		assert.Equal(t, rows{2: "ann"}, found)
	})
}

func TestKeysThatCannotBeCopiedStayWithTheirCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		known := new(7)
		_, one := reflectmemo.Batch(func(context.Context, []any) (map[any]string, error) {
			return map[any]string{known: "seven", 1: "one"}, nil
		}, window(10))
		memoOf(t, one)
		call := func(key any) func() reply {
			return begin(t.Context(), func(ctx context.Context, _ int) (string, error) { return one(ctx, key) }, 0)
		}
		plain, pointer, unhashable := call(1), call(known), call([]int{1})
		assert.Equal(t, []reply{{value: "one"}, {value: "seven"}}, []reply{plain(), pointer()})
		assert.NotNil(t, unhashable().panicked)
	})
}

func TestAWindowThatNobodyWaitsForLoadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWarehouse(t, window(10))
		require.Error(t, w.begin(within(t, time.Millisecond), 1)().err)
		w.get(t, 1)
		assert.Equal(t, [][]int{{1}}, w.taken())
	})
}
