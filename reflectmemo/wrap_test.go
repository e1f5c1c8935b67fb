package reflectmemo_test

import (
	"context"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

type (
	scaler    struct{ factor int }
	transform func(int) int
)

func (s scaler) scale(n int) int { return s.factor * n }
func double(n int) int           { return 2 * n }

func TestEverySignatureWorks(t *testing.T) {
	for name, c := range map[string]struct {
		fn         any
		args, want []any
	}{
		"no parameters":     {func() int { return 7 }, nil, []any{7}},
		"no results":        {func(int) {}, []any{1}, []any{}},
		"many results":      {func(n int) (int, string, bool, error) { return n, "s", true, nil }, []any{1}, []any{1, "s", true, nil}},
		"variadic":          {fmt.Sprintf, []any{"%d%s", 1, "a"}, []any{"1a"}},
		"variadic, none":    {fmt.Sprint, nil, []any{""}},
		"named func type":   {transform(double), []any{2}, []any{4}},
		"method value":      {scaler{3}.scale, []any{2}, []any{6}},
		"method expression": {scaler.scale, []any{scaler{4}, 2}, []any{8}},
		"generic":           {slices.Max[[]int], []any{[]int{1, 9, 2}}, []any{9}},
		"nil interfaces":    {func(s fmt.Stringer, x any) (fmt.Stringer, any) { return s, x }, []any{nil, nil}, []any{nil, nil}},
		"nil context":       {func(ctx context.Context) bool { return ctx == nil }, []any{nil}, []any{true}},
		"context between":   {func(a int, _ context.Context, b int) int { return a - b }, []any{5, t.Context(), 3}, []any{2}},
		"long string":       {strings.ToUpper, []any{strings.Repeat("a", 300)}, []any{strings.Repeat("A", 300)}},
	} {
		t.Run(name, func(t *testing.T) {
			m, err := reflectmemo.New(c.fn, reflectmemo.WithRegistry(registry.New()))
			require.NoError(t, err)
			assert.IsType(t, c.fn, m.Func())
			assert.IsType(t, c.fn, m.Original())
			for range 2 {
				got, err := m.Call(c.args...)
				require.NoError(t, err)
				assert.Equal(t, c.want, got)
			}
			assert.EqualValues(t, 1, m.Stats().Hits)
			assert.EqualValues(t, 1, m.Stats().Misses)
		})
	}
}

func TestMisuseIsAnErrorWhenWrapping(t *testing.T) {
	lookup := func(context.Context, int, string) (string, error) { return "", nil }
	used := table.LRU(1)
	wrap(t, double, reflectmemo.WithTable(used))
	memoized, _ := wrap(t, double)
	always := func(int) bool { return true }
	for want, c := range map[string]struct {
		fn   any
		opts []option
	}{
		"want a func, got nil":                           {nil, nil},
		"want a func, got int":                           {42, nil},
		"got a nil func()":                               {(func())(nil), nil},
		"reflectmemo_test.double: option 0 is nil":       {double, []option{nil}},
		"WithName(\"\")":                                 {double, []option{reflectmemo.WithName("")}},
		"WithName(\"a\\nb\")":                            {double, []option{reflectmemo.WithName("a\nb")}},
		"the registry is nil":                            {double, []option{reflectmemo.WithRegistry(nil)}},
		"the table is nil":                               {double, []option{reflectmemo.WithTable(nil)}},
		"the keyer is nil":                               {double, []option{reflectmemo.WithKeyer(nil)}},
		"the logger is nil":                              {double, []option{reflectmemo.WithLogger(nil)}},
		"the store is nil":                               {double, []option{reflectmemo.WithStore(nil)}},
		"table.LRU(0): the size must be positive":        {double, []option{reflectmemo.WithTable(table.LRU(0))}},
		"table.FIFO(-1)":                                 {double, []option{reflectmemo.WithTable(table.FIFO(-1))}},
		"table.LU(0)":                                    {double, []option{reflectmemo.WithTable(table.LU(0))}},
		"table.Bounded(0)":                               {double, []option{reflectmemo.WithTable(table.Bounded(0))}},
		"table.NewBudget(0): the limit":                  {double, []option{reflectmemo.WithBudget(table.NewBudget(0))}},
		"table.NewBudget(-1): the limit":                 {double, []option{reflectmemo.WithBudget(table.NewBudget(-1))}},
		"the budget is nil":                              {double, []option{reflectmemo.WithBudget(nil)}},
		"WithBudget cannot go with WithTable":            {double, []option{reflectmemo.WithBudget(table.NewBudget(1)), reflectmemo.WithTable(table.LRU(1))}},
		"each decides what is evicted":                   {double, []option{reflectmemo.WithTable(table.LRU(1)), reflectmemo.WithBudget(table.NewBudget(1))}},
		"table.BoundedBytes(0)":                          {double, []option{reflectmemo.WithTable(table.BoundedBytes(0))}},
		"table.Unbounded(-1)":                            {double, []option{reflectmemo.WithTable(table.Unbounded(-1))}},
		"the table already serves a function":            {double, []option{reflectmemo.WithTable(used)}},
		"WithTable: want a non-nil pointer":              {double, []option{reflectmemo.WithTable(struct{ table.Table }{used})}},
		"WithTTLFrom: want func(string) (time.Duration)": {lookup, []option{reflectmemo.WithTTLFrom(func(string) int { return 0 })}},
		"WithTTLFrom: want a func, got nil":              {lookup, []option{reflectmemo.WithTTLFrom(nil)}},
		"OnRemove: want func(int) ()":                    {double, []option{reflectmemo.OnRemove(func() {})}},
		"Jitter(1.5)":                                    {double, []option{reflectmemo.WithTTL(1), reflectmemo.Jitter(1.5)}},
		"Jitter needs a time to shorten":                 {double, []option{reflectmemo.Jitter(0.1)}},
		"StaleIf needs StaleOnError":                     {lookup, []option{reflectmemo.StaleIf(func(error) bool { return true })}},
		"StaleIf: the func is nil":                       {lookup, []option{reflectmemo.StaleIf(nil)}},
		"Detached needs a function that takes a context": {double, []option{reflectmemo.Detached(time.Second)}},
		"BatchWindow needs Batch":                        {lookup, []option{reflectmemo.BatchWindow(1, 1)}},
		"BatchWindow(1ns, 0)":                            {lookup, []option{reflectmemo.BatchWindow(1, 0)}},
		"PerScope needs a context":                       {double, []option{reflectmemo.PerScope()}},
		"PerScope cannot go with WithTable":              {lookup, []option{reflectmemo.PerScope(), reflectmemo.WithTable(table.LRU(1))}},
		"PerScope cannot go with WithStore":              {lookup, on(newShelf(), reflectmemo.PerScope())},
		"Detached(0s)":                                   {lookup, []option{reflectmemo.Detached(0)}},
		"WithTTL(0s)":                                    {double, []option{reflectmemo.WithTTL(0)}},
		"CacheErrors(-1s)":                               {lookup, []option{reflectmemo.CacheErrors(-time.Second)}},
		"Verify(1.5)":                                    {double, []option{reflectmemo.Verify(1.5)}},
		"When: want func(int) (bool), got func()":        {double, []option{reflectmemo.When(func() {})}},
		"When: want a func, got bool":                    {double, []option{reflectmemo.When(true)}},
		"When is given twice":                            {double, []option{reflectmemo.When(always), reflectmemo.When(always)}},
		"Normalize: want func(int) (int)":                {double, []option{reflectmemo.Normalize(strconv.Itoa)}},
		"Unless: want func(string, error) (bool)":        {lookup, []option{reflectmemo.Unless(func(string) bool { return true })}},
		"WithTags: want func(int) ([]string)":            {double, []option{reflectmemo.WithTags(strconv.Itoa)}},
		"IgnoreArgs(3): the function has 3":              {lookup, []option{reflectmemo.IgnoreArgs(3)}},
		"ByIdentity(-1)":                                 {lookup, []option{reflectmemo.ByIdentity(-1)}},
		"ByIdentity(1): want a pointer":                  {lookup, []option{reflectmemo.ByIdentity(1)}},
		"Weak(2): want a pointer":                        {lookup, []option{reflectmemo.Weak(2)}},
		"already given to IgnoreArgs":                    {func(*int) {}, []option{reflectmemo.IgnoreArgs(0), reflectmemo.Weak(0)}},
		"ContextKey needs exactly one":                   {double, []option{reflectmemo.ContextKey(func(context.Context) any { return 1 })}},
		"exactly two keyed parameters":                   {double, []option{reflectmemo.Commutative()}},
		"two parameters of one type":                     {lookup, []option{reflectmemo.Commutative()}},
		"TopLevelOnly needs Define":                      {double, []option{reflectmemo.TopLevelOnly()}},
		"ForgetAfterCall cannot go with":                 {double, []option{reflectmemo.ForgetAfterCall(), reflectmemo.RefreshAfter(1)}},
		"CacheErrors needs a function whose":             {double, []option{reflectmemo.CacheErrors(1)}},
		"StaleOnError needs WithTTL":                     {lookup, []option{reflectmemo.StaleOnError(1)}},
		"must be shorter than WithTTL":                   {double, []option{reflectmemo.WithTTL(1), reflectmemo.RefreshAfter(1)}},
		"after its call had returned":                    {io.WriteString, []option{reflectmemo.IgnoreArgs(0), reflectmemo.RefreshAfter(1)}},
		"Strict: the function is memoized":               {memoized, []option{reflectmemo.Strict()}},
		"Strict: argument 0 is a stream":                 {io.ReadAll, []option{reflectmemo.Strict()}},
		"WithSeed: entry 0: result 0: want int":          {double, []option{reflectmemo.WithSeed(entry(1, "two"))}},
		"arg0.neg: hashstructure cannot see":             {(*big.Int).Sign, []option{reflectmemo.WithKeyer(keys.Hashstructure(nil))}},
	} {
		r := registry.New()
		_, err := reflectmemo.New(c.fn, append(c.opts, reflectmemo.WithRegistry(r))...)
		assert.ErrorContains(t, err, want)
		assert.Empty(t, r.Functions(), want)
	}
}

func TestWrappersWithNoErrorResultPanicOnMisuse(t *testing.T) {
	assert.PanicsWithError(t, "reflectmemo: want a func, got int", func() { reflectmemo.Wrap(1) })
	assert.Panics(t, func() { reflectmemo.Func1[int, int](nil) })
	assert.Panics(t, func() { reflectmemo.Func1(double, reflectmemo.WithTTL(0)) })
	assert.Panics(t, func() { reflectmemo.Define(func(int) int { return 0 }) })
	assert.Panics(t, func() { reflectmemo.Define(func(transform) transform { return nil }) })
}

func TestAFailedWrapLeavesItsTableFree(t *testing.T) {
	lru := table.LRU(1)
	_, err := reflectmemo.New(double, reflectmemo.WithTable(lru), reflectmemo.WithSeed(entry("x", 1)))
	require.Error(t, err)
	fn, _ := wrap(t, double, reflectmemo.WithTable(lru))
	assert.Equal(t, 2, fn(1))
}

func TestTheRegistryDescribesAFunction(t *testing.T) {
	r := registry.New()
	in := reflectmemo.WithRegistry(r)
	_, first := wrap(t, double, in)
	_, second := wrap(t, double, in)
	_, method := wrap(t, scaler{}.scale, in)
	wrap(t, func(context.Context, *int, []int, func(), io.Reader, string, ...int) (n int, err error) {
		return 0, nil
	},
		in, reflectmemo.WithName("all"), reflectmemo.Weak(1), reflectmemo.ByIdentity(2), reflectmemo.IgnoreArgs(5))

	assert.Equal(t, "reflectmemo_test.double", first.Name())
	assert.Equal(t, "reflectmemo_test.double#2", second.Name())
	assert.Equal(t, "reflectmemo_test.scaler.scale", method.Name())
	functions := r.Functions()
	require.Len(t, functions, 4)
	assert.Equal(t, "func(context.Context, *int, []int, func(), io.Reader, string, ...int) (int, error)", functions[0].Signature)
	var keyed []string
	for _, p := range functions[0].Params {
		keyed = append(keyed, p.Keyed)
	}
	assert.Equal(t, []string{"left out", "weak identity", "identity", "identity", "never", "left out", "content"}, keyed)
	assert.Regexp(t, `wrap_test\.go:\d+$`, functions[1].Source)
	assert.Regexp(t, `_test\.go:\d+$`, functions[3].Source)

	require.NoError(t, first.Close())
	_, third := wrap(t, double, in)
	assert.Equal(t, "reflectmemo_test.double", third.Name(), "a closed function's name is free again")
}

func TestDefineMemoizesInnerCalls(t *testing.T) {
	runs := 0
	fib := reflectmemo.Define(fibBody(&runs))
	memoOf(t, fib)
	assert.EqualValues(t, int64(2880067194370816120), fib(90))
	assert.Equal(t, 91, runs)
}

func fibBody(runs *int) func(func(int) int64) func(int) int64 {
	return func(self func(int) int64) func(int) int64 {
		return func(n int) int64 {
			if *runs++; n < 2 {
				return int64(n)
			}
			return self(n-1) + self(n-2)
		}
	}
}

func TestDroppedWrappersLeaveNothingBehind(t *testing.T) {
	r := registry.New()
	churn := func(count int) {
		for i := range count {
			opts := []option{reflectmemo.WithRegistry(r)}
			if i%2 == 0 {
				opts = append(opts, reflectmemo.WithName(strconv.Itoa(i)), reflectmemo.WithTTL(time.Hour), reflectmemo.WithTable(table.LRU(2)))
			}
			reflectmemo.Wrap(double, opts...)(i)
		}
		collectUntil(t, func() bool { return len(r.Functions()) == 0 })
	}
	churn(100)
	before := liveHeap()
	churn(testmode.Size(100_000))
	collectUntil(t, func() bool { return liveHeap() < before+1<<20 })
}

func TestAClosedWrapperCallsStraightThrough(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		r := registry.New()
		fn, m := memoize(b.lookup, reflectmemo.WithRegistry(r))
		get(t, fn, 1)
		require.NoError(t, m.Close())
		m.SetEnabled(true)
		assert.Equal(t, "1/2", get(t, fn, 1))
		assert.Equal(t, "1/3", get(t, fn, 1))
		assert.Zero(t, m.Stats().Entries)
		assert.Empty(t, r.Functions())
		assert.ErrorContains(t, m.Learn(entry(1, "x", nil)), "has been closed")
	})
}
