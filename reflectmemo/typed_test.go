package reflectmemo_test

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"testing"

	"github.com/memo/memo/registry"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
)

func TestTypedWrappersAndMethodsAgreeOnKeys(t *testing.T) {
	type id struct {
		shard uint8
		name  string
	}
	ctx := t.Context()
	one := reflectmemo.Func1(func(id) string { return "computed" })
	two := reflectmemo.Func2(func([]int, any) string { return "computed" })
	ctx1 := reflectmemo.Ctx1(func(context.Context, float64) (string, error) { return "computed", nil })
	ctx2 := reflectmemo.Ctx2(func(context.Context, string, bool) (string, error) { return "computed", nil })
	require.NoError(t, memoOf(t, one).Learn(entry(id{1, "a"}, "learned")))
	require.NoError(t, memoOf(t, two).Learn(reflectmemo.Entry{Args: []any{[]int{1}, nil}, Results: []any{"learned"}}))
	require.NoError(t, memoOf(t, ctx1).Learn(entry(2, "learned", nil)))
	require.NoError(t, memoOf(t, ctx2).Learn(reflectmemo.Entry{Args: []any{"a", true}, Results: []any{"learned", nil}}))

	value := func(s string, _ error) string { return s }
	assert.Equal(t, []string{"learned", "learned", "learned", "learned"},
		[]string{one(id{1, "a"}), two([]int{1}, nil), value(ctx1(ctx, 2)), value(ctx2(ctx, "a", true))})
	assert.Equal(t, []string{"computed", "computed", "computed", "computed"},
		[]string{one(id{2, "a"}), two([]int{1}, 0), value(ctx1(ctx, 3)), value(ctx2(ctx, "a", false))})
}

func TestTypedWrappersPassInterfacesAsTheyAre(t *testing.T) {
	echo := reflectmemo.Func1(func(x any) any { return x })
	named := reflectmemo.Func1(func(int) fmt.Stringer { return nil })
	for range 2 {
		assert.Nil(t, echo(nil))
		assert.Equal(t, any(1), echo(1))
		assert.Equal(t, any(int8(1)), echo(int8(1)))
		assert.Nil(t, named(1))
	}
}

func TestTypedWrappersHonourIgnoredArguments(t *testing.T) {
	for ignored, want := range [][]int{{11, 11, 12}, {11, 21, 11}} {
		fn := reflectmemo.Func2(func(a, b int) int { return 10*a + b }, reflectmemo.IgnoreArgs(ignored))
		assert.Equal(t, want, []int{fn(1, 1), fn(2, 1), fn(1, 2)})
	}
}

func TestTheWrappersForErrorsAndForAContextAlone(t *testing.T) {
	own := reflectmemo.WithRegistry(registry.New())
	compile, parse := reflectmemo.Err1(regexp.Compile, own), reflectmemo.Err2(strconv.ParseFloat, own)
	first, _ := compile("a+")
	again, _ := compile("a+")
	assert.Same(t, first, again)
	_, err := compile("(")
	require.Error(t, err)
	for range 2 {
		got, err := parse("1.5", 64)
		require.NoError(t, err)
		assert.InDelta(t, 1.5, got, 0)
	}
	assert.Equal(t, uint64(1), memoOf(t, parse).Stats().Hits)

	var b backend
	setting := reflectmemo.Ctx0(func(ctx context.Context) (string, error) { return b.lookup(ctx, 0) }, own, byTenant())
	for tenant, want := range []string{"0/1", "0/2", "0/1"} {
		got, _ := setting(context.WithValue(t.Context(), tenantOfRequest{}, tenant%2))
		assert.Equal(t, want, got)
	}
}
