package reflectmemo_test

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

func TestCallAndApplyShareOneTable(t *testing.T) {
	shared := reflectmemo.Calls()
	require.NoError(t, shared.Clear())
	var b backend
	b.fail(1)
	lookup := b.lookup
	ask := func(results []any, err error) []any {
		require.NoError(t, err)
		return results
	}
	assert.Equal(t, []any{"1/1", errBackend}, ask(reflectmemo.Call(lookup, t.Context(), 1)))
	assert.Equal(t, []any{"1/2", nil}, ask(reflectmemo.Call(lookup, t.Context(), 1)))
	assert.Equal(t, []any{"1/2", nil}, ask(reflectmemo.Apply(lookup, []any{context.Background(), 1})))
	assert.Equal(t, []any{4}, ask(reflectmemo.Call(scaler{2}.scale, 2)))
	assert.Equal(t, []any{6}, ask(reflectmemo.Call(scaler{3}.scale, 2)))

	snapshot := shared.Snapshot()
	require.Len(t, snapshot, 3)
	assert.Equal(t, []any{1}, snapshot[0].Args[1:])
	assert.Equal(t, []any{"1/2", nil}, snapshot[0].Results)
	compiled := shared.Compile().(func(any, ...any) ([]any, error))
	found, err := shared.Forget(lookup, 1)
	require.NoError(t, err)
	assert.True(t, found)
	assert.Equal(t, []any{"1/2", nil}, ask(compiled(lookup, nil, 1)))

	assert.True(t, slices.ContainsFunc(registry.Default().Functions(), func(f registry.Function) bool { return f.Name == shared.Name() }))
}

func TestTheSharedTableIsBounded(t *testing.T) {
	for n := range 11_000 {
		_, err := reflectmemo.Call(double, n)
		require.NoError(t, err)
	}
	assert.Equal(t, 10_000, reflectmemo.Calls().Stats().Entries)
	require.NoError(t, reflectmemo.Calls().Clear())
}

func TestTheSharedTableRefusesMisuse(t *testing.T) {
	_, err := reflectmemo.Call(7)
	assert.ErrorContains(t, err, "argument 0: want a func, got int")
	_, err = reflectmemo.Call(double, "x")
	assert.ErrorContains(t, err, "want int, got string")
	_, _, err = reflectmemo.Calls().Peek()
	assert.ErrorContains(t, err, "got no arguments")
	assert.ErrorContains(t, reflectmemo.Calls().Close(), "use Clear")
	assert.ErrorContains(t, reflectmemo.Calls().Save(&bytes.Buffer{}), "cannot leave the process")
}
