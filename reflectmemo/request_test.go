package reflectmemo_test

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func openScope(t *testing.T) context.Context {
	t.Helper()
	ctx, end := reflectmemo.Scope(t.Context())
	t.Cleanup(end)
	return ctx
}

func in(ctx context.Context, fn lookupFunc) string {
	value, _ := fn(ctx, 1)
	return value
}

func TestEachScopeHasItsOwnResults(t *testing.T) {
	for _, opts := range [][]option{nil, {reflectmemo.WithBudget(table.NewBudget(1 << 20))}, {reflectmemo.Cascade()}, {reflectmemo.WithTTL(time.Hour)}} {
		withEachWrapper(t, func(t *testing.T, memoize wrapper) {
			var b backend
			b.on(1, taking(time.Second))
			fn, m := memoize(b.lookup, append(opts, reflectmemo.PerScope())...)
			outer, other := openScope(t), openScope(t)
			inner, end := reflectmemo.Scope(outer)
			first, second := begin(outer, fn, 1), begin(context.WithoutCancel(outer), fn, 1)
			assert.Equal(t, []string{"1/2", "1/3"}, []string{in(other, fn), in(inner, fn)})
			assert.Equal(t, []string{"1/1", "1/1", "1/1", "1/3"}, []string{first().value, second().value, in(outer, fn), in(inner, fn)})
			_, _ = m.Forget(2)
			assert.Equal(t, 3, m.Stats().Entries)
			end()
			end()
			assert.Equal(t, 2, m.Stats().Entries)
			assert.Equal(t, []string{"1/4", "1/5", "1/1"}, []string{in(inner, fn), in(inner, fn), in(outer, fn)})
		})
	}
}

func TestACallWithNoOpenScopeSaysWhy(t *testing.T) {
	fn, view := watched(t, new(backend).lookup, reflectmemo.PerScope())
	get(t, fn, 1)
	assertBypassed(t, view(), 1, "no scope", "reflectmemo.Scope")
	ctx, end := reflectmemo.Scope(t.Context())
	end()
	in(ctx, fn)
	assert.Contains(t, view().Bypasses, "the context's scope has ended")
}

func TestARequestReadsItsOwnWrites(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		r := registry.New()
		fn, m := memoize(new(backend).lookup, reflectmemo.PerScope(), tagByKey(), reflectmemo.WithRegistry(r))
		a, b := openScope(t), openScope(t)
		for _, drop := range []func() error{
			func() error { _, err := m.Forget(1); return err },
			func() error { return r.ForgetTag("1") },
			func() error { return m.Learn(reflectmemo.Entry{Args: []any{a, 1}, Results: []any{"given", nil}}) },
			m.Clear,
			r.Clear,
		} {
			before := []string{in(a, fn), in(b, fn)}
			require.NoError(t, drop())
			assert.NotContains(t, before, in(a, fn))
			assert.NotContains(t, append(before, "given"), in(b, fn))
		}
		results, _, _ := m.Peek(a, 1)
		assert.Equal(t, []any{in(a, fn), nil}, results)
		require.ErrorContains(t, m.Learn(entry(1, "x", nil)), "open scope")
		assert.ErrorContains(t, m.Save(io.Discard), "belong to scopes")
	})
}

func TestAScopeLetsGoOfItsResults(t *testing.T) {
	var r removals
	fn, m := wrap(t, new(backend).lookup, reflectmemo.PerScope(), r.option(), reflectmemo.WithTTL(time.Hour))
	ctx, end := reflectmemo.Scope(t.Context())
	in(ctx, fn)
	end()
	assert.Equal(t, []string{"1/1"}, r.take())

	func() {
		ctx, _ := reflectmemo.Scope(t.Context())
		in(ctx, fn)
	}()
	assert.Equal(t, 1, m.Stats().Entries)
	collectUntil(t, func() bool { return m.Stats().Entries == 0 })
}

func TestScopesCascadeBothWays(t *testing.T) {
	global, globalMemo := wrap(t, new(backend).lookup, cascading()...)
	scoped, scopedMemo := wrap(t, quoting(global), cascading(reflectmemo.PerScope())...)
	page, _ := wrap(t, quoting(scoped), cascading()...)
	ctx, end := reflectmemo.Scope(t.Context())
	in(ctx, scoped)
	_, _ = globalMemo.Forget(1)
	assert.Equal(t, "((1/2))", in(ctx, page))
	end()
	assert.Equal(t, 1, memoOf(t, page).Stats().Entries)
	_, _ = scopedMemo.Forget(1)
	assert.Zero(t, memoOf(t, page).Stats().Entries)
}
