package reflectmemo_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestArgumentsAreWrittenAsInAGoCall(t *testing.T) {
	type userID string
	fn, m := wrap(t, func(context.Context, int64, userID, *int, ...float32) int { return 1 })
	fn(t.Context(), 1, "u", nil, 0.5, 2)
	for _, args := range [][]any{
		{1, "u", nil, 0.5, 2},
		{t.Context(), uint8(1), userID("u"), (*int)(nil), float32(0.5), complex(2, 0)},
		{nil, 1.0, "u", nil, 0.5, 2},
	} {
		_, ok, err := m.Peek(args...)
		require.NoError(t, err)
		assert.True(t, ok, "%v", args)
	}
	assert.Equal(t, []any{int64(1), userID("u"), (*int)(nil), float32(0.5), float32(2)}, m.Snapshot()[0].Args)
}

func TestAMistakeNamesFunctionPositionWantedAndGiven(t *testing.T) {
	_, m := wrap(t, func(context.Context, uint8, ...float32) {}, reflectmemo.WithName("f"))
	const inexact = " with a value that does not fit exactly"
	for want, args := range map[string][]any{
		"argument 1: want uint8, got string":                                                               {"1"},
		"argument 1: want uint8, got nil":                                                                  {t.Context(), nil},
		"argument 1: want uint8, got int" + inexact:                                                        {256},
		"argument 1: want uint8, got int8" + inexact:                                                       {int8(-1)},
		"argument 1: want uint8, got float32" + inexact:                                                    {float32(1.5)},
		"argument 1: want uint8, got float64" + inexact:                                                    {math.NaN()},
		"argument 1: want uint8, got complex128" + inexact:                                                 {1i},
		"argument 3: want float32, got float64" + inexact:                                                  {1, 1, 0.1},
		"argument 2: want float32, got int" + inexact:                                                      {1, 1<<24 + 1},
		"argument 2: want float32, got []float32":                                                          {1, []float32{1}},
		"want at least 2 arguments [context.Context uint8 []float32] (the context may be left out), got 0": {},
	} {
		_, err := m.Forget(args...)
		assert.EqualError(t, err, "reflectmemo: f: Forget: "+want)
	}
	_, err := m.Call(1, 1)
	assert.EqualError(t, err, "reflectmemo: f: Call: argument 0: want context.Context, got int")
}

func TestPeekDisturbsNothing(t *testing.T) {
	fn, m := wrap(t, double, reflectmemo.WithTable(table.LRU(2)))
	fn(1)
	fn(2)
	before := m.Stats()
	results, ok, err := m.Peek(1)
	require.NoError(t, err)
	assert.True(t, ok)
	assert.Equal(t, []any{2}, results)
	_, ok, _ = m.Peek(3)
	assert.False(t, ok)
	assert.Equal(t, before, m.Stats())
	fn(3)
	assert.Equal(t, []reflectmemo.Entry{entry(2, 4), entry(3, 6)}, m.Snapshot())
}

func TestOneBadEntryChangesNothing(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup)
		get(t, fn, 1)
		good := entry(2, "two", nil)
		for want, bad := range map[string]reflectmemo.Entry{
			"entry 1: argument 1: want int, got string": entry("3", "x", nil),
			"entry 1: want 2 results":                   entry(3, "x"),
			"entry 1: result 0: want string, got int":   entry(3, 3, nil),
			"entry 1: it ends in an error":              entry(3, "x", errBackend),
		} {
			assert.ErrorContains(t, m.Swap([]reflectmemo.Entry{good, bad}), want)
			assert.ErrorContains(t, m.Learn(good, bad), want)
		}
		assert.Equal(t, []reflectmemo.Entry{entry(1, "1/1", nil)}, m.Snapshot())
	})
}

func TestNobodySeesHalfASwap(t *testing.T) {
	generation := func(g int) (entries []reflectmemo.Entry) {
		for n := range 50 {
			entries = append(entries, entry(n, g))
		}
		return entries
	}
	fn, m := wrap(t, func(int) int { return -1 }, reflectmemo.WithSeed(generation(0)...))
	var wg sync.WaitGroup
	var done atomic.Bool
	wg.Go(func() {
		defer done.Store(true)
		for g := range 200 {
			assert.NoError(t, m.Swap(generation(g)))
		}
	})
	for i, latest := 0, 0; !done.Load(); i++ {
		g := fn(i * 7 % 50)
		require.GreaterOrEqual(t, g, latest)
		latest = g
		if i%100 == 0 {
			snapshot := m.Snapshot()
			require.Equal(t, generation(snapshot[0].Results[0].(int)), snapshot)
		}
	}
	wg.Wait()
}

func TestASnapshotIsTheCallersOwn(t *testing.T) {
	fn, m := wrap(t, func(ns []int) int { return ns[0] })
	fn([]int{1})
	m.Snapshot()[0].Args[0].([]int)[0] = 99
	assert.Equal(t, []reflectmemo.Entry{entry([]int{1}, 1)}, m.Snapshot())
}

func TestSwappingInASnapshotChangesNoResult(t *testing.T) {
	fn, m := wrap(t, func(_ context.Context, args ...any) string { return fmt.Sprintf("%#v", args) })
	calls := [][]any{{nil, 1}, {1}, {context.Background()}, nil, {}}
	for _, args := range calls {
		fn(t.Context(), args...)
	}
	require.NoError(t, m.Swap(m.Snapshot()))
	for _, args := range calls {
		assert.Equal(t, fmt.Sprintf("%#v", args), fn(t.Context(), args...))
	}
	assert.EqualValues(t, len(calls), m.Stats().Hits)
}

type summed struct{ parts []uint64 }

func (s summed) Hash() (uint64, error) { return s.parts[0], nil }

func TestArgumentsThatNoLongerGiveTheirKeyAreNotHandedOut(t *testing.T) {
	fn, m := wrap(t, func(summed) {})
	arg := summed{[]uint64{1}}
	fn(arg)
	require.Len(t, m.Snapshot(), 1)
	arg.parts[0] = 2
	assert.Empty(t, m.Snapshot())
	assert.ErrorContains(t, m.Save(io.Discard), "the key cannot be rebuilt")
}

// invalidations are the ways to drop the entry of lookup(1), and what the next
// call then gets if it does not compute.
var invalidations = map[string]struct {
	do      func(*reflectmemo.Memo, *registry.Registry) error
	learned string
}{
	"Forget":         {do: func(m *reflectmemo.Memo, _ *registry.Registry) error { _, err := m.Forget(1); return err }},
	"Clear":          {do: func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Clear() }},
	"Swap":           {do: func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Swap(nil) }},
	"ForgetTag":      {do: func(_ *reflectmemo.Memo, r *registry.Registry) error { return r.ForgetTag("all") }},
	"Registry.Clear": {do: func(_ *reflectmemo.Memo, r *registry.Registry) error { return r.Clear() }},
	"Learn": {
		do:      func(m *reflectmemo.Memo, _ *registry.Registry) error { return m.Learn(entry(1, "learned", nil)) },
		learned: "learned",
	},
}

var tagAll = reflectmemo.WithTags(func(context.Context, int) []string { return []string{"all"} })

func TestInvalidatingDuringAComputation(t *testing.T) {
	for name, invalidation := range invalidations {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				r := registry.New()
				fn, m := memoize(b.lookup, reflectmemo.WithRegistry(r), tagAll)
				releaseA, releaseB := b.hold(1), b.hold(2)
				a, early := begin(t.Context(), fn, 1), begin(t.Context(), fn, 1)
				require.NoError(t, invalidation.do(m, r))
				second := begin(t.Context(), fn, 1)
				releaseA(nil)
				third := begin(t.Context(), fn, 1)
				releaseB(nil)

				assert.Equal(t, []string{"1/1", "1/1"}, []string{a().value, early().value})
				want := cmp.Or(invalidation.learned, "1/2")
				assert.Equal(t, []string{want, want, want}, []string{second().value, third().value, get(t, fn, 1)})
			})
		})
	}
}

func TestInvalidatingDuringARefresh(t *testing.T) {
	for name, invalidation := range invalidations {
		t.Run(name, func(t *testing.T) {
			withEachWrapper(t, func(t *testing.T, memoize wrapper) {
				var b backend
				r := registry.New()
				fn, m := memoize(b.lookup, reflectmemo.WithRegistry(r), tagAll, reflectmemo.RefreshAfter(time.Minute))
				release := b.hold(2)
				get(t, fn, 1)
				time.Sleep(time.Minute)
				begin(t.Context(), fn, 1)
				require.NoError(t, invalidation.do(m, r))
				release(nil)
				assert.Equal(t, cmp.Or(invalidation.learned, "1/3"), get(t, fn, 1))
			})
		})
	}
}

func TestForgettingOneKeySparesTheComputationsOfOthers(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup)
		release := b.hold(1)
		begin(t.Context(), fn, 2)
		found, err := m.Forget(1)
		require.NoError(t, err)
		assert.False(t, found)
		require.NoError(t, m.Learn(entry(3, "x", nil)))
		release(nil)
		assert.Equal(t, "2/1", get(t, fn, 2))
	})
}
