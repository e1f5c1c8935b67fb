package reflectmemo_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

// These are the worked examples in the manuals of the memoizers that
// docs/migrating.md compares.

func identity(x any) any { return x }

func stored(m *reflectmemo.Memo) map[any]any {
	all := map[any]any{}
	for _, e := range m.Snapshot() {
		all[e.Args[0]] = e.Results[0]
	}
	return all
}

func TestCoreMemoizeSeedAndClear(t *testing.T) {
	id, m := wrap(t, identity, reflectmemo.WithSeed(entry(42, 42), entry(108, 108)))
	assert.Equal(t, 108, id(108))
	assert.Zero(t, m.Stats().Misses)
	require.NoError(t, m.Clear())
	assert.Empty(t, m.Snapshot())
}

func TestCoreMemoizeEvictionPolicies(t *testing.T) {
	for name, c := range map[string]struct {
		table       table.Table
		calls, want []int
	}{
		"fifo, not full": {table.FIFO(2), []int{42, 43}, []int{42, 43}},
		"fifo":           {table.FIFO(2), []int{42, 43, 44}, []int{43, 44}},
		"lru":            {table.LRU(2), []int{42, 43, 44}, []int{43, 44}},
		"lru, used":      {table.LRU(2), []int{42, 43, 44, 43, 0}, []int{0, 43}},
		// The manual gives a limit of 3, under which nothing would be evicted.
		"lu": {table.LU(2), []int{42, 42, 43, 44}, []int{42, 44}},
	} {
		id, m := wrap(t, identity, reflectmemo.WithTable(c.table))
		for _, n := range c.calls {
			id(n)
		}
		assert.Equal(t, map[any]any{c.want[0]: c.want[0], c.want[1]: c.want[1]}, stored(m), name)
	}
}

func TestCoreMemoizeSwap(t *testing.T) {
	id, m := wrap(t, identity)
	require.NoError(t, m.Swap([]reflectmemo.Entry{entry(13, "omg")}))
	assert.Equal(t, "omg", id(13))
}

func TestCoreMemoizeTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		id, m := wrap(t, identity, reflectmemo.WithTTL(5000*time.Millisecond))
		id(42)
		assert.Equal(t, map[any]any{42: 42}, stored(m))
		time.Sleep(5 * time.Second)
		id(43)
		assert.Equal(t, map[any]any{43: 43}, stored(m))
	})
}

func TestMemoizerFibAndSparseFib(t *testing.T) {
	runs := 0
	fib := reflectmemo.Define(fibBody(&runs), reflectmemo.When(func(n int) bool { return n > 1 }))
	fib(10)
	// The manual's listing is shifted by one.
	want := map[any]any{}
	for i, value := range []int64{1, 2, 3, 5, 8, 13, 21, 34, 55} {
		want[i+2] = value
	}
	assert.Equal(t, want, stored(memoOf(t, fib)))

	sparse := reflectmemo.Define(fibBody(&runs), reflectmemo.When(func(n int) bool { return n > 1 && n%5 == 0 }))
	assert.EqualValues(t, 987, sparse(16))
	assert.Equal(t, map[any]any{5: int64(5), 10: int64(55), 15: int64(610)}, stored(memoOf(t, sparse)))
}

func TestMemoizerPrivateHelperOnADate(t *testing.T) {
	weekday, m := wrap(t, time.Time.Weekday)
	for range 2 {
		birth, err := time.Parse(time.DateOnly, "1990-05-17")
		require.NoError(t, err)
		assert.Equal(t, time.Thursday, weekday(birth))
	}
	assert.EqualValues(t, 1, m.Stats().Hits)
}

func TestMemoizerLearnForgetAndCompile(t *testing.T) {
	r := registry.New()
	fn, m := wrap(t, double, reflectmemo.WithRegistry(r), reflectmemo.Normalize(func(n int) int { return max(n, -n) }))
	require.NoError(t, m.Learn(entry(1, 100), entry(2, 200)))
	compiled := m.Compile().(func(int) int)

	for _, want := range []bool{true, false} {
		found, err := m.Forget(1)
		require.NoError(t, err)
		assert.Equal(t, want, found)
	}
	require.NoError(t, r.Clear())
	assert.Equal(t, 4, fn(2))

	before := m.Stats()
	assert.Equal(t, []int{100, 200, 6}, []int{compiled(-1), compiled(2), compiled(3)})
	assert.Equal(t, before, m.Stats())
}

func TestFareSeedsAreTheOnlyBaseCases(t *testing.T) {
	fib := reflectmemo.Define(func(self transform) transform {
		return func(n int) int { return self(n-1) + self(n-2) }
	}, reflectmemo.WithTable(table.Unbounded(64)), reflectmemo.WithSeed(entry(0, 0), entry(1, 1)))
	assert.Equal(t, 832040, fib(30))
}

func TestFareMemoizingASelfRecursiveFunctionCoversTheTopLevelOnly(t *testing.T) {
	runs := 0
	var fib func(int) int64
	fib = fibBody(&runs)(func(n int) int64 { return fib(n) })
	memoized, m := wrap(t, fib)
	memoized(10)
	assert.Equal(t, map[any]any{10: int64(55)}, stored(m))
}

func TestFareMakeTheInternsInstances(t *testing.T) {
	makeThe, _ := wrap(t, func(class string, initargs ...string) *string { return new(class + strings.Join(initargs, "")) },
		reflectmemo.WithKeyer(keys.Folded()),
		reflectmemo.Normalize(func(class string, initargs ...string) (string, []string) {
			return class, slices.Sorted(slices.Values(initargs))
		}))
	assert.Same(t, makeThe("point", "x=1", "y=2"), makeThe("POINT", "y=2", "x=1"))
	assert.NotSame(t, makeThe("point", "x=1"), makeThe("point", "x=2"))
}

func TestACL2Conditions(t *testing.T) {
	for name, c := range map[string]struct {
		opts []option
		want map[any]any
	}{
		"none":     {nil, map[any]any{1: 2, 2: 4}},
		"t":        {[]option{reflectmemo.When(func(int) bool { return true })}, map[any]any{1: 2, 2: 4}},
		"(test x)": {[]option{reflectmemo.When(func(x int) bool { return x%2 == 0 })}, map[any]any{2: 4}},
	} {
		foo := double
		m, err := reflectmemo.Memoize(&foo, append(c.opts, reflectmemo.Strict())...)
		require.NoError(t, err)
		foo(1)
		foo(2)
		assert.Equal(t, c.want, stored(m), name)
		require.NoError(t, reflectmemo.Unmemoize(&foo))
	}
}
