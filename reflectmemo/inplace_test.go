package reflectmemo_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestMemoizeMakesARecursionLinear(t *testing.T) {
	runs := 0
	var fib func(int) int64
	fib = fibBody(&runs)(func(n int) int64 { return fib(n) })
	_, err := reflectmemo.Memoize(&fib)
	require.NoError(t, err)
	assert.EqualValues(t, int64(2880067194370816120), fib(90))
	assert.Equal(t, 91, runs)
	require.NoError(t, reflectmemo.Unmemoize(&fib))
}

func TestMemoizingAgainResetsAndDoesNotWrapTwice(t *testing.T) {
	runs, r, lru := 0, registry.New(), table.LRU(5)
	fn := transform(func(n int) int { runs++; return n })
	in := reflectmemo.WithRegistry(r)
	old, err := reflectmemo.Memoize(&fn, in, reflectmemo.WithTable(lru), reflectmemo.Normalize(double))
	require.NoError(t, err)
	assert.Equal(t, 2, fn(1))

	_, err = reflectmemo.Memoize(&fn, in, reflectmemo.WithTTL(-1))
	require.Error(t, err)
	_, err = reflectmemo.Memoize(&fn, in, reflectmemo.Strict())
	require.ErrorContains(t, err, "memoized already")
	assert.Equal(t, 2, fn(1))
	assert.Equal(t, 1, runs, "a failed attempt changes nothing")

	m, err := reflectmemo.Memoize(&fn, in, reflectmemo.WithTable(lru))
	require.NoError(t, err)
	assert.Equal(t, []int{1, 2}, []int{fn(1), fn(2)})
	assert.Equal(t, 3, runs)
	assert.Len(t, r.Functions(), 1)
	assert.Equal(t, old.Name(), m.Name())
	require.NoError(t, old.Clear())
	assert.Len(t, m.Snapshot(), 2)
	fn(1)
	assert.Equal(t, 3, runs, "the old Memo has no hold on the table")

	require.NoError(t, reflectmemo.Unmemoize(&fn))
	_, memoized := reflectmemo.Of(fn)
	assert.False(t, memoized)
	assert.Empty(t, r.Functions())
}

func TestOtherWrappersKeepTheirResults(t *testing.T) {
	runs := 0
	other, _ := wrap(t, func(n int) int { runs++; return n })
	other(1)
	variable := other
	require.NoError(t, reflectmemo.Unmemoize(&variable))
	variable = other
	_, err := reflectmemo.Memoize(&variable)
	require.NoError(t, err)
	require.NoError(t, reflectmemo.Unmemoize(&variable))
	other(1)
	assert.Equal(t, 1, runs)
	variable(1)
	assert.Equal(t, 2, runs)
}

func TestADefinedFunctionIsResetAndRestoredThroughout(t *testing.T) {
	runs := 0
	fib := reflectmemo.Define(fibBody(&runs))
	fib(10)
	_, err := reflectmemo.Memoize(&fib)
	require.NoError(t, err)
	fib(10)
	assert.Equal(t, 22, runs)
	require.NoError(t, reflectmemo.Unmemoize(&fib))
	fib(10)
	assert.Equal(t, 22+177, runs)
}

func TestMemoizeNeedsAFuncVariable(t *testing.T) {
	var unset func()
	for _, bad := range []any{nil, double, new(int), (*func())(nil), &unset} {
		_, err := reflectmemo.Memoize(bad)
		assert.ErrorContains(t, err, "want a")
		assert.ErrorContains(t, reflectmemo.Unmemoize(bad), "want a")
	}
	plain := double
	assert.ErrorContains(t, reflectmemo.Unmemoize(&plain), "is not memoized")
}

func TestOfTellsWrappersApart(t *testing.T) {
	a, memoA := wrap(t, double)
	b, memoB := wrap(t, double)
	assert.NotSame(t, memoA, memoB)
	assert.Same(t, memoA, memoOf(t, transform(a)))
	assert.Same(t, memoB, memoOf(t, b))
	for _, plain := range []any{nil, 1, double, memoA.Compile()} {
		_, ok := reflectmemo.Of(plain)
		assert.False(t, ok)
	}
}
