package reflectmemo_test

import (
	"context"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func TestPackedKeysAreExactAtEveryLength(t *testing.T) {
	type args struct {
		a, b string
		f    float64
	}
	fn, m := wrap(t, func(a, b string, f float64) args { return args{a, b, f} })
	var want []reflectmemo.Entry
	for _, total := range []int{0, 1, 2, 21, 22, 23, 24, 32, 128, 129, 258} {
		for split := range total + 1 {
			for _, f := range []float64{0, math.Copysign(0, -1)} {
				a, b := strings.Repeat("\x00", split), strings.Repeat("\x00", total-split)
				want = append(want, reflectmemo.Entry{Args: []any{a, b, f}, Results: []any{args{a, b, f}}})
				require.Equal(t, args{a, b, f}, fn(a, b, f))
			}
		}
	}
	assert.Zero(t, m.Stats().Hits)
	assert.Equal(t, want, m.Snapshot())
}

func TestAnArgumentChangedLaterIsAnotherArgument(t *testing.T) {
	fn, m := wrap(t, func(ns []int) int {
		ns[1] = -1 // nor does the function's own change show
		return ns[0]
	}, reflectmemo.AssumePure())
	arg := []int{1, 0}
	fn(arg)
	arg[0], arg[1] = 2, 0
	assert.Equal(t, 2, fn(arg))
	assert.Equal(t, 1, fn([]int{1, 0}))
	assert.EqualValues(t, 1, m.Stats().Hits)
	assert.Equal(t, []any{[]int{1, 0}}, m.Snapshot()[0].Args)
}

type brokenHash struct{}

func (brokenHash) Hash() (uint64, error) { panic("s3cret") }

func TestWhatCannotBeKeyedRunsUncachedAndSaysWhy(t *testing.T) {
	type request struct{ Body io.Reader }
	r := registry.New()
	fn, m := wrap(t, func(int, any) string { return "ran" }, reflectmemo.WithRegistry(r))
	for range 2 {
		assert.Equal(t, "ran", fn(0, request{strings.NewReader("")}))
	}
	assert.Equal(t, "ran", fn(0, brokenHash{}))
	assert.Equal(t, registry.Stats{Bypassed: 3}, m.Stats())
	assert.Equal(t, map[string]uint64{
		`arg1.Body: *strings.Reader is a stream, which changes as it is used; pass plain data, use ByIdentity or, if it cannot affect the results, use IgnoreArgs or the tag hash:"ignore"`: 2,
		`arg1: its Hash method panicked; mend the method, or pass plain data, use ByIdentity or, if it cannot affect the results, use IgnoreArgs or the tag hash:"ignore"`:                  1,
	}, r.Functions()[0].Bypasses)

	_, _, err := m.Peek(0, make(chan int))
	assert.ErrorContains(t, err, "arg1: chan int is a stream")
}

func TestIgnoredArgumentsAreNeverRead(t *testing.T) {
	fn, m := wrap(t, func(a int, _ map[int]int, _ io.Writer, _ string, b int) int { return a + b }, reflectmemo.IgnoreArgs(1, 2, 3))
	busy, done := map[int]int{}, make(chan struct{})
	go func() {
		defer close(done)
		for i := range 1000 {
			busy[i] = i
		}
	}()
	assert.Equal(t, []int{3, 3, 4}, []int{fn(1, busy, io.Discard, "first", 2), fn(1, nil, nil, "second", 2), fn(1, busy, nil, "", 3)})
	<-done
	assert.EqualValues(t, 1, m.Stats().Hits)
	assert.Equal(t, []any{1, map[int]int(nil), nil, "first", 2}, m.Snapshot()[0].Args)
}

func TestByIdentityKeysByAddress(t *testing.T) {
	fn, m := wrap(t, func(any) {}, reflectmemo.ByIdentity(0))
	p, s := new(int), []int{1, 2}
	distinct := []any{p, new(int), s, s[:1], []int{1, 2}, map[int]int{}, make(chan int), strings.NewReader(""), nil, 5}
	for _, arg := range distinct {
		fn(arg)
	}
	*p, s[0] = 9, 9
	for _, arg := range distinct {
		fn(arg)
	}
	assert.EqualValues(t, len(distinct), m.Stats().Misses)
	assert.EqualValues(t, len(distinct), m.Stats().Hits)
	assert.Same(t, p, m.Snapshot()[0].Args[0])
}

func TestContextKeySeparatesTenants(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		fn, m := memoize(b.lookup, reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantKey{}) }))
		as := func(tenant string) context.Context { return context.WithValue(t.Context(), tenantKey{}, tenant) }
		ask := func(tenant string) string {
			value, _ := fn(as(tenant), 1)
			return value
		}
		assert.Equal(t, []string{"1/1", "1/2", "1/1"}, []string{ask("a"), ask("b"), ask("a")})

		_, err := m.Forget(1)
		require.ErrorContains(t, err, "want 2 arguments")
		require.NoError(t, m.Swap(m.Snapshot()))
		found, err := m.Forget(as("a"), 1)
		require.NoError(t, err)
		assert.True(t, found)
		assert.Equal(t, []string{"1/3", "1/2"}, []string{ask("a"), ask("b")})
	})
}

func TestCommutativeAnswersBothOrders(t *testing.T) {
	fn, m := wrap(t, func(_ context.Context, a, b []int, _ string) int { return a[0] * b[0] }, reflectmemo.Commutative(), reflectmemo.IgnoreArgs(3))
	two, three := []int{2}, []int{3}
	assert.Equal(t, []int{6, 6, 4, 9}, []int{fn(t.Context(), two, three, ""), fn(t.Context(), three, two, ""), fn(t.Context(), two, two, ""), fn(t.Context(), three, three, "")})
	assert.EqualValues(t, 1, m.Stats().Hits)
	found, err := m.Forget(three, two, "")
	require.NoError(t, err)
	assert.True(t, found)
}

type keyerFunc func(args ...any) (keys.Key, error)

func (f keyerFunc) Key(args ...any) (keys.Key, error) { return f(args...) }

func TestWithKeyerDecidesWhatIsTheSame(t *testing.T) {
	folded, _ := wrap(t, func(s string, _ any) string { return s }, reflectmemo.WithKeyer(keys.Folded()))
	assert.Equal(t, []string{"Go", "Go", "GO"}, []string{folded("Go", 1), folded("GO", 1.0), folded("GO", 2)})

	hashed, m := wrap(t, func(x any) any { return x }, reflectmemo.WithKeyer(keys.Hashstructure(nil)))
	assert.Equal(t, []any{"A", "A", scaler{1}}, []any{hashed("A"), hashed(uint8(65)), hashed(scaler{1})})
	assert.EqualValues(t, 1, m.Stats().Bypassed, "only the value showed the unexported field")

	byLength, m := wrap(t, func(_ context.Context, s string) string { return s }, reflectmemo.WithKeyer(keyerFunc(func(args ...any) (keys.Key, error) {
		switch args[0] {
		case "panic":
			panic("boom")
		case "error":
			return keys.Key{}, errors.New("boom")
		}
		return keys.Of(len(args[0].(string)))
	})))
	var got []string
	for _, s := range []string{"ab", "cd", "panic", "error"} {
		got = append(got, byLength(t.Context(), s))
	}
	assert.Equal(t, []string{"ab", "ab", "panic", "error"}, got)
	assert.EqualValues(t, 2, m.Stats().Bypassed)
}
