package reflectmemo_test

import (
	"context"
	"errors"
	"io/fs"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

func TestAHitReturnsTheVerySameValues(t *testing.T) {
	fn, _ := wrap(t, func(n int) *int { return &n })
	assert.Same(t, fn(1), fn(1))
	assert.NotSame(t, fn(1), fn(2))
}

type tenantKey struct{}

func TestTheContextStaysOutOfTheKey(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup)
		get(t, fn, 1)
		got, _ := fn(context.WithValue(t.Context(), tenantKey{}, "x"), 1)
		assert.Equal(t, "1/1", got)
		assert.InDelta(t, 0.5, m.Stats().HitRate(), 0)
	})
}

func TestAnErrorIsReturnedWithItsFellowsAndNotStored(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(1)
		fn, m := memoize(b.lookup)
		value, err := fn(t.Context(), 1)
		assert.Equal(t, "1/1", value)
		assert.Same(t, errBackend, err)
		assert.Equal(t, "1/2", get(t, fn, 1))
		assert.EqualValues(t, 1, m.Stats().Errors)
	})
}

func TestErrorsOfOtherTypesAreNotStoredEither(t *testing.T) {
	concrete, m := wrap(t, func(fail bool) *fs.PathError {
		if fail {
			return &fs.PathError{}
		}
		return nil
	})
	assert.NotSame(t, concrete(true), concrete(true))
	assert.Nil(t, concrete(false))
	assert.Equal(t, 1, m.Stats().Entries)

	typedNil, m := wrap(t, func() error { return (*fs.PathError)(nil) })
	assert.True(t, typedNil() != nil)
	assert.Zero(t, m.Stats().Entries)
}

func TestNormalizeShapesTheKeyAndTheArguments(t *testing.T) {
	var seen []string
	fn, m := wrap(t, func(s string) int { seen = append(seen, s); return len(s) },
		reflectmemo.Normalize(strings.TrimSpace), reflectmemo.WithSeed(entry(" seed ", -1)))
	assert.Equal(t, []int{2, 2, -1}, []int{fn(" go"), fn("go "), fn("seed")})
	assert.Equal(t, []string{"go"}, seen)

	require.NoError(t, m.Learn(entry("\tnew", -2)))
	results, _, err := m.Peek("new\n")
	require.NoError(t, err)
	assert.Equal(t, []any{-2}, results)
	found, err := m.Forget("  go  ")
	require.NoError(t, err)
	assert.True(t, found)

	m.SetEnabled(false)
	assert.Equal(t, 2, fn(" go "), "switching off changes no result")
}

func TestHooksTakeAVariadicParameterEitherWay(t *testing.T) {
	fn, m := wrap(t, func(ns ...int) int { return ns[0] },
		reflectmemo.Normalize(func(ns ...int) []int { return ns[:1] }), reflectmemo.When(func(ns []int) bool { return ns[0] > 0 }))
	assert.Equal(t, []int{1, 1, 0}, []int{fn(1, 2), fn(1, 3), fn(0)})
	assert.EqualValues(t, 1, m.Stats().Hits)
	assert.EqualValues(t, 1, m.Stats().Bypassed)
}

func TestWhenSkipsLookupAndStore(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		wanted := true
		fn, m := memoize(b.lookup, reflectmemo.When(func(context.Context, int) bool { return wanted }))
		get(t, fn, 1)
		wanted = false
		assert.Equal(t, "1/2", get(t, fn, 1))
		assert.ErrorContains(t, m.Learn(entry(2, "x", nil)), "When condition is false")
		wanted = true
		assert.Equal(t, "1/1", get(t, fn, 1))
	})
}

func TestUnlessKeepsAResultOut(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, _ := memoize(b.lookup, reflectmemo.Unless(func(s string, _ error) bool { return s == "1/1" }))
		assert.Equal(t, []string{"1/1", "1/2", "1/2"}, []string{get(t, fn, 1), get(t, fn, 1), get(t, fn, 1)})
	})
}

func TestSetEnabledSwitchesWhileCallsRun(t *testing.T) {
	fn, m := wrap(t, double)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for i := range 1000 {
				m.SetEnabled(i%3 != 0)
				assert.Equal(t, 2*(i%10), fn(i%10))
			}
		})
	}
	wg.Wait()
	assert.EqualValues(t, 4000, m.Stats().Calls())

	m.SetEnabled(false)
	before := m.Stats().Bypassed
	fn(1)
	assert.Equal(t, before+1, m.Stats().Bypassed)
}

func TestCopyResultsGivesEveryCallerItsOwn(t *testing.T) {
	type report struct {
		cause error
		items []int
	}
	lock := &sync.Mutex{}
	fn, m := wrap(t, func() (*report, *[]*report, *sync.Mutex) {
		r := &report{fs.ErrNotExist, []int{1}}
		return r, &[]*report{r}, lock
	}, reflectmemo.CopyResults())
	for range 3 {
		r, all, handle := fn()
		assert.Equal(t, []int{1}, r.items)
		assert.Same(t, r, (*all)[0], "what the results share, their copies share")
		assert.Same(t, lock, handle)
		assert.True(t, errors.Is(r.cause, fs.ErrNotExist))
		r.items[0]++
		peeked, _, _ := m.Peek()
		peeked[0].(*report).items[0]++
		m.Snapshot()[0].Results[0].(*report).items[0]++
	}
}

func TestHitsAllocateNothingOfOurOwn(t *testing.T) {
	if testmode.Race {
		t.Skip("the race detector makes sync.Pool drop what it is given")
	}
	type point struct{ x, y int }
	ctx, id := t.Context(), strings.Repeat("f", 36)
	one := reflectmemo.Func1(double)
	two := reflectmemo.Func2(func(point, float64) string { return "" })
	lookup := reflectmemo.Ctx2(func(context.Context, string, int) (*point, error) { return &point{}, nil }, reflectmemo.WithTable(table.Bounded(10)))
	for name, hit := range map[string]func(){
		"Func1":      func() { one(1000) },
		"Func2":      func() { two(point{1000, 2}, 0.5) },
		"Ctx2":       func() { _, _ = lookup(ctx, "short", 1000) },
		"Ctx2, long": func() { _, _ = lookup(ctx, id, 1000) },
	} {
		assert.Zero(t, testing.AllocsPerRun(100, hit), name)
	}

	sum := func(ns []int, _ map[string]int) int { return ns[0] }
	reflective, _ := wrap(t, sum)
	bare, ns, m := emptyMakeFunc(sum), []int{1, 2}, map[string]int{"a": 1}
	assert.InDelta(t, testing.AllocsPerRun(100, func() { bare(ns, m) }), testing.AllocsPerRun(100, func() { reflective(ns, m) }), 0)
}

func emptyMakeFunc[F any](F) F {
	t := reflect.TypeFor[F]()
	results := []reflect.Value{reflect.Zero(t.Out(0))}
	return reflect.MakeFunc(t, func([]reflect.Value) []reflect.Value { return results }).Interface().(F)
}
