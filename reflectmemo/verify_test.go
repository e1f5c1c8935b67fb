package reflectmemo_test

import (
	"bytes"
	"log/slog"
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
)

func logTo(buf *bytes.Buffer) option {
	return reflectmemo.WithLogger(slog.New(slog.NewJSONHandler(buf, nil)))
}

func TestVerifyReplacesWhatAnImpureFunctionStored(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(3)
		fn, m := memoize(b.lookup, reflectmemo.Verify(1))
		assert.Equal(t, []string{"1/1", "1/2", "1/2"}, []string{get(t, fn, 1), get(t, fn, 1), get(t, fn, 1)})
		assert.EqualValues(t, 1, m.Stats().Mismatches, "a check that fails proves nothing")
		assert.EqualValues(t, 2, m.Stats().Hits)
	})
}

func TestVerifyNamesTheFirstDifference(t *testing.T) {
	type profile struct{ Scores map[string][]int }
	build := func(string) *profile { return &profile{map[string][]int{"math": {1, 2}}} }
	var open, redacted bytes.Buffer
	for _, opts := range [][]option{{logTo(&open)}, {logTo(&redacted), reflectmemo.Redact()}} {
		fn, _ := wrap(t, build, append(opts, reflectmemo.Verify(1))...)
		fn("ann").Scores["math"][1] = 9 // a caller changes the result
		assert.Equal(t, build(""), fn("ann"))
	}
	assert.Contains(t, open.String(), `"args":["\"ann\""],"path":"result0.Scores[\"math\"][1]"`)
	assert.Contains(t, redacted.String(), `"args":["(redacted)"],"path":"result0.Scores[key][1]"`)
}

func TestVerifyCatchesFalseClaims(t *testing.T) {
	for name, claim := range map[string]option{"Commutative": reflectmemo.Commutative(), "IgnoreArgs": reflectmemo.IgnoreArgs(0, 1)} {
		fn, m := wrap(t, func(a, b int) int { return a - b }, claim, reflectmemo.Verify(1))
		assert.Equal(t, []int{1, -1}, []int{fn(2, 1), fn(1, 2)}, name)
		assert.EqualValues(t, 1, m.Stats().Mismatches, name)
	}
}

func TestAPureFunctionRaisesNoMismatch(t *testing.T) {
	type node struct{ peers map[*node]bool }
	fn, m := wrap(t, func(n int) (float64, func() int, chan int, *sync.Mutex, *node, map[float64]int) {
		a, b := &node{}, &node{}
		a.peers, b.peers = map[*node]bool{a: true, b: true}, map[*node]bool{a: true, b: true}
		return math.NaN(), func() int { return n }, make(chan int), &sync.Mutex{}, a, map[float64]int{math.NaN(): 1, math.NaN(): 2}
	}, reflectmemo.Verify(1))
	for range 50 {
		fn(1)
	}
	assert.Zero(t, m.Stats().Mismatches)
}

func TestVerifyFollowsHashTags(t *testing.T) {
	type report struct {
		Items []int `hash:"set"`
		Run   int   `hash:"ignore"`
	}
	runs := 0
	fn, m := wrap(t, func() report { runs++; return report{[]int{runs % 2, 1 - runs%2}, runs} }, reflectmemo.Verify(1))
	assert.Equal(t, fn(), fn())
	assert.Zero(t, m.Stats().Mismatches)
}

func TestVerifyChecksItsShareOfHits(t *testing.T) {
	runs := 0
	fn, _ := wrap(t, func() { runs++ }, reflectmemo.Verify(0.25))
	for range 10_000 {
		fn()
	}
	assert.InDelta(t, 2500, runs, 400) // nine standard deviations
}

func TestVerifyKeepsARecursionLinearAndLeavesSeedsAlone(t *testing.T) {
	runs := 0
	fib := reflectmemo.Define(func(self func(int) int64) func(int) int64 {
		return func(n int) int64 { runs++; return self(n-1) + self(n-2) }
	}, reflectmemo.Verify(1), reflectmemo.WithSeed(entry(0, 0), entry(1, 1)))
	assert.EqualValues(t, int64(2880067194370816120), fib(90))
	assert.Less(t, runs, 2*90)
	assert.Zero(t, memoOf(t, fib).Stats().Mismatches)
}
