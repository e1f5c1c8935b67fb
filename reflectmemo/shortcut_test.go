package reflectmemo_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/testmode"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

type tenantOfRequest struct{}

func byTenant() option {
	return reflectmemo.ContextKey(func(ctx context.Context) any { return ctx.Value(tenantOfRequest{}) })
}

func recipeHitAllocations[K any](ctx context.Context, key K, opts ...option) float64 {
	return hitAllocationsOn(ctx, reflectmemo.WithBudget(table.NewBudget(1<<20)), key, opts) +
		hitAllocationsOn(ctx, reflectmemo.WithTable(table.Bounded(100)), key, opts)
}

func hitAllocationsOn[K any](ctx context.Context, room option, key K, opts []option) float64 {
	r := registry.New()
	inspector.Handler(r)
	fn := reflectmemo.Ctx1(func(context.Context, K) (*int, error) { return new(int), nil }, append(opts,
		reflectmemo.WithRegistry(r), room, reflectmemo.WithTTL(time.Hour),
		reflectmemo.RefreshAfter(time.Minute), reflectmemo.StaleOnError(time.Hour), reflectmemo.CacheErrors(time.Second))...)
	_, _ = fn(ctx, key)
	return testing.AllocsPerRun(100, func() { _, _ = fn(ctx, key) })
}

func TestHitsOfTheServiceRecipeAllocateNothing(t *testing.T) {
	if testmode.Race {
		t.Skip("the race detector makes sync.Pool drop what it is given")
	}
	type (
		tenant string
		order  struct {
			ID     [16]byte
			Region string
		}
	)
	ctx, long := t.Context(), strings.Repeat("x", 1000)
	for name, allocations := range map[string]float64{
		"int64":        recipeHitAllocations(ctx, int64(1000)),
		"UUID":         recipeHitAllocations(ctx, [16]byte{1}),
		"digest":       recipeHitAllocations(ctx, [64]byte{1}),
		"36 bytes":     recipeHitAllocations(ctx, long[:36]),
		"1,000 bytes":  recipeHitAllocations(ctx, long),
		"struct":       recipeHitAllocations(ctx, order{Region: long}),
		"no tenant":    recipeHitAllocations(ctx, 1000, byTenant()),
		"tenant":       recipeHitAllocations(context.WithValue(ctx, tenantOfRequest{}, "acme"), 1000, byTenant()),
		"named tenant": recipeHitAllocations(context.WithValue(ctx, tenantOfRequest{}, tenant(long)), order{}, byTenant()),
	} {
		assert.Zero(t, allocations, name)
	}
}

// checkExact calls with each pair of a tenant and a key, in a seeded order. All must differ.
func checkExact[K any](t *testing.T, tenants []any, keys ...K) {
	t.Helper()
	type lookup = func(context.Context, K) (string, error)
	describe := func(ctx context.Context, key K) (string, error) {
		return fmt.Sprintf("%T %#[1]v %#v", ctx.Value(tenantOfRequest{}), key), nil
	}
	for _, wrapper := range []func(lookup, ...option) lookup{reflectmemo.Wrap[lookup], reflectmemo.Ctx1[K, string]} {
		for _, room := range []option{
			reflectmemo.WithTable(table.Unbounded(0)), reflectmemo.WithTable(table.Bounded(10_000)),
			reflectmemo.WithTable(table.LRU(10_000)), reflectmemo.WithBudget(table.NewBudget(1 << 30)),
		} {
			opts := []option{reflectmemo.WithRegistry(registry.New()), room}
			if len(tenants) > 1 {
				opts = append(opts, byTenant())
			}
			fn, pairs := wrapper(describe, opts...), len(tenants)*len(keys)
			for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(3 * pairs) {
				ctx, key := context.WithValue(t.Context(), tenantOfRequest{}, tenants[i%pairs/len(keys)]), keys[i%len(keys)]
				want, _ := describe(ctx, key)
				got, _ := fn(ctx, key)
				require.Equal(t, want, got)
			}
			m := memoOf(t, fn)
			require.Equal(t, []int{pairs, 2 * pairs}, []int{int(m.Stats().Misses), int(m.Stats().Hits)})
			for _, e := range m.Snapshot() {
				want, _ := describe(t.Context(), e.Args[len(e.Args)-1].(K))
				require.True(t, strings.HasSuffix(e.Results[0].(string), strings.TrimPrefix(want, "<nil> <nil>")), "the arguments come back as they were")
			}
		}
	}
}

func TestKeysOfEveryLengthStayExact(t *testing.T) {
	type (
		name string
		pair struct{ A, B string }
	)
	var texts []string
	var pairs []pair
	for _, n := range []int{0, 1, 7, 8, 14, 15, 16, 23, 30, 31, 32, 36, 127, 128, 1000} {
		text := strings.Repeat("a", n)
		texts = append(texts, text+"b", text+"\x00", text+"\xff")
		pairs = append(pairs, pair{text + "b", ""}, pair{"", text + "b"}, pair{text, "c"})
	}
	long := strings.Repeat("t", 40)
	for _, tenants := range [][]any{{nil}, {nil, "", "1", name("1"), 1, int64(1), uint8(1), true, long, name(long), [16]byte{1}, pair{"1", ""}, []string{"1"}}} {
		checkExact(t, tenants, append(texts, "")...)
		checkExact(t, tenants, pairs...)
		checkExact(t, tenants, 0, 1, -1, math.MinInt)
		checkExact(t, tenants, [3]byte{}, [3]byte{1}, [3]byte{2: 1})
		checkExact(t, tenants, [16]byte{}, [16]byte{1}, [16]byte{15: 1}, [16]byte{15: 0xff})
		checkExact(t, tenants, [32]byte{}, [32]byte{31: 0x40}, [32]byte{31: 0x80}, [32]byte{31: 0xc0}, [32]byte{31: 1})
		checkExact(t, tenants, [33]byte{}, [33]byte{32: 1})
		checkExact(t, tenants, [2]float64{}, [2]float64{1: math.Copysign(0, -1)}, [2]float64{math.Inf(1)})
		checkExact(t, tenants, [2]string{"a", ""}, [2]string{"", "a"}, [2]string{long, ""}, [2]string{"", long})
	}
}

func TestALongKeyIsComparedWithACopy(t *testing.T) {
	buf := []byte(strings.Repeat("a", 100))
	last := reflectmemo.Func1(func(s string) byte { return s[99] })
	last(viewOf(buf))
	buf[99] = 'b'
	assert.Equal(t, []byte("ba"), []byte{last(viewOf(buf)), last(strings.Repeat("a", 100))})
	assert.Equal(t, uint64(1), memoOf(t, last).Stats().Hits)
}

func TestAnIgnoredBufferThatGoesRoundOverwritesNoStoredResult(t *testing.T) {
	type format = func([]byte, int) []byte
	for _, wrapper := range []func(format, ...option) format{reflectmemo.Wrap[format], reflectmemo.Func2[[]byte, int, []byte]} {
		fn := wrapper(func(buf []byte, n int) []byte { return fmt.Append(buf, n) }, reflectmemo.IgnoreArgs(0))
		buf := make([]byte, 0, 16)
		for _, n := range []int{111, 111, 222, 111, 222} {
			buf = fn(buf[:0], n)
			require.Equal(t, fmt.Sprint(n), string(buf))
		}
	}
}

func TestACallAsksForItsContextKeyOnce(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		for _, key := range []any{nil, "a", []string{"a"}} {
			asked := 0
			fn, _ := memoize(new(backend).lookup, reflectmemo.ContextKey(func(context.Context) any { asked++; return key }))
			assert.Equal(t, get(t, fn, 1), get(t, fn, 1))
			assert.Equal(t, 2, asked)
		}
	})
}
