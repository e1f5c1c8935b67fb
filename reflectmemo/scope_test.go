package reflectmemo_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestTopLevelOnlyLeavesInnerCallsAlone(t *testing.T) {
	runs := 0
	fib := reflectmemo.Define(fibBody(&runs), reflectmemo.TopLevelOnly())
	assert.Equal(t, []int64{55, 55}, []int64{fib(10), fib(10)})
	assert.Equal(t, 177, runs)
	assert.Equal(t, []reflectmemo.Entry{entry(10, int64(55))}, memoOf(t, fib).Snapshot())
}

func TestTopLevelOnlyStillNormalizesInnerCalls(t *testing.T) {
	steps := reflectmemo.Define(func(self transform) transform {
		return func(n int) int {
			if n <= 0 {
				return n
			}
			return 1 + self(n-2)
		}
	}, reflectmemo.TopLevelOnly(), reflectmemo.Normalize(func(n int) int { return max(n, 0) }))
	assert.Equal(t, 2, steps(3))
}

func TestForgetAfterCallKeepsResultsForOneTopLevelCall(t *testing.T) {
	runs := 0
	defined := reflectmemo.Define(fibBody(&runs), reflectmemo.ForgetAfterCall())
	var inPlace func(int) int64
	inPlace = fibBody(&runs)(func(n int) int64 { return inPlace(n) })
	_, err := reflectmemo.Memoize(&inPlace, reflectmemo.ForgetAfterCall())
	require.NoError(t, err)
	for _, fib := range []func(int) int64{defined, defined, inPlace, inPlace} {
		runs = 0
		assert.EqualValues(t, 832040, fib(30))
		assert.Equal(t, 31, runs)
		assert.Zero(t, memoOf(t, fib).Stats().Entries)
	}
}

func TestForgetAfterCallForgetsAfterAPanicAndKeepsSeeds(t *testing.T) {
	count := reflectmemo.Define(func(self transform) transform {
		return func(n int) int {
			if below := self(n - 1); below < 3 {
				return below + 1
			}
			panic("too many")
		}
	}, reflectmemo.ForgetAfterCall(), reflectmemo.WithSeed(entry(0, 0)))
	assert.Panics(t, func() { count(5) })
	assert.Equal(t, []reflectmemo.Entry{entry(0, 0)}, memoOf(t, count).Snapshot())
	assert.Equal(t, 3, count(3))
}

// pausing is a function whose call for -1 uses 1, pauses, and uses 1 again. Any
// other call gives the number of its run.
func pausing(gate chan struct{}) func(transform) transform {
	runs := 0
	return func(self transform) transform {
		return func(n int) int {
			if n >= 0 {
				runs++
				return runs
			}
			first := self(1)
			<-gate
			return 10*first + self(1)
		}
	}
}

func TestTopLevelCallsUnderDefineDoNotDisturbEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, result := make(chan struct{}), make(chan int)
		fn := reflectmemo.Define(pausing(gate), reflectmemo.ForgetAfterCall())
		m := memoOf(t, fn)
		go func() { result <- fn(-1) }()
		synctest.Wait()
		assert.Equal(t, 2, fn(1))
		assert.Equal(t, []reflectmemo.Entry{entry(1, 1)}, m.Snapshot())
		gate <- struct{}{}
		assert.Equal(t, 11, <-result)

		go func() { result <- fn(-1) }()
		synctest.Wait()
		found, err := m.Forget(1)
		require.NoError(t, err)
		assert.True(t, found, "an invalidation reaches into a running call")
		gate <- struct{}{}
		assert.Equal(t, 34, <-result)
	})
}

func TestWithoutDefineTheTableEmptiesWhenTheLastCallExits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := make(chan struct{})
		var fn transform
		fn, m := wrap(t, pausing(gate)(func(n int) int { return fn(n) }), reflectmemo.ForgetAfterCall())
		go fn(-1)
		synctest.Wait()
		fn(2)
		assert.Equal(t, 2, m.Stats().Entries)
		close(gate)
		synctest.Wait()
		assert.Zero(t, m.Stats().Entries)
	})
}

func TestASelfThatOutlivesItsCallStoresNothing(t *testing.T) {
	var escaped transform
	fn := reflectmemo.Define(func(self transform) transform { escaped = self; return double }, reflectmemo.ForgetAfterCall())
	fn(1)
	assert.Equal(t, 4, escaped(2))
	assert.Zero(t, memoOf(t, fn).Stats().Entries)
}
