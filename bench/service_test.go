package bench

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
	"github.com/memo/memo/telemetry"
)

// This is the README's recipe for a service, beside its peers.

const (
	serviceSize = 10_000
	serviceKeys = 4096
	ttl         = 10 * time.Minute
	refreshAge  = time.Minute
)

type loader[K any] = func(context.Context, K) (*user, error)

// theUser is every result, so that a result's own memory and time count for nobody.
var theUser = &user{}

func loadUser[K any](context.Context, K) (*user, error) { return theUser, nil }

// entrySize is what a budget counts for an entry with an int64 key. A budget of size times this
// holds about as many as its peers do.
const entrySize = 200

func recipe[K any](size int, opts ...reflectmemo.Option) loader[K] {
	return recipeOn[K](reflectmemo.WithBudget(table.NewBudget(int64(size)*entrySize)), opts...)
}

func boundedRecipe[K any](size int) loader[K] {
	return recipeOn[K](reflectmemo.WithTable(table.Bounded(size)))
}

func recipeOn[K any](room reflectmemo.Option, opts ...reflectmemo.Option) loader[K] {
	return reflectmemo.Ctx1(loadUser[K], append(recipeOptions(room), opts...)...)
}

func recipeOptions(room reflectmemo.Option) []reflectmemo.Option {
	return []reflectmemo.Option{
		own(),
		room,
		reflectmemo.WithTTL(ttl),
		reflectmemo.RefreshAfter(refreshAge),
		reflectmemo.StaleOnError(time.Hour),
		reflectmemo.StaleIf(func(err error) bool { return !errors.Is(err, sql.ErrNoRows) }),
		reflectmemo.CacheErrors(5 * time.Second),
	}
}

func watched(b *testing.B, opts ...inspector.Option) reflectmemo.Option {
	b.Helper()
	r := registry.New()
	instrument(b, r, telemetry.SpansInTraces)
	inspector.Handler(r, opts...)
	return reflectmemo.WithRegistry(r)
}

func intKey(n int) int64 { return int64(n) }

func uuidKey(n int) (id [16]byte) {
	random := rand.NewPCG(uint64(n), 0)
	binary.LittleEndian.PutUint64(id[:], random.Uint64())
	binary.LittleEndian.PutUint64(id[8:], random.Uint64())
	return id
}

func textKey(length int) func(int) string {
	return func(n int) string { return strings.Repeat("k", length-32) + fmt.Sprintf("%x", uuidKey(n)) }
}

// hitScattered stores the keys, and then asks for equal ones in a random order. Those are
// made anew, as a request's are, so that no comparison is spared by a shared address.
func hitScattered[K any](ctx context.Context, b *testing.B, count int, key func(int) K, fn loader[K]) {
	b.Helper()
	keys := make([]K, count)
	for n := range keys {
		_, _ = fn(ctx, key(n))
		keys[n] = key(n)
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(count, func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	for n := 0; b.Loop(); {
		_, _ = fn(ctx, keys[n])
		if n++; n == count {
			n = 0
		}
	}
	if m, ok := reflectmemo.Of(fn); ok && m.Stats().Misses > uint64(count) {
		b.Fatalf("%d calls that should have hit missed", m.Stats().Misses-uint64(count))
	}
}

// keyBytes is about what an entry takes to keep a long key.
func keyBytes[K any](key K) int64 {
	if text, ok := any(key).(string); ok && len(text) > 30 {
		return int64(len(text)) + 200
	}
	return 0
}

func hitBesidePeers[K comparable](b *testing.B, scale int, key func(int) K) {
	b.Helper()
	ctx, size, keys := context.Background(), scale*serviceSize, scale*serviceKeys
	b.Run("otter", func(b *testing.B) { hitScattered(ctx, b, keys, key, otterRecipe[K](b, size)) })
	room := table.NewBudget(int64(size) * (entrySize + keyBytes(key(0))))
	b.Run("memo", func(b *testing.B) { hitScattered(ctx, b, keys, key, recipeOn[K](reflectmemo.WithBudget(room))) })
	b.Run("lru", func(b *testing.B) { hitScattered(ctx, b, keys, key, lruRecipe[K](size)) })
}

type (
	tenantKey struct{}
	tenantID  struct {
		tenant string
		id     int64
	}
)

func tenantOf(ctx context.Context) any { return ctx.Value(tenantKey{}) }

func withTenant(fn loader[tenantID]) loader[int64] {
	return func(ctx context.Context, id int64) (*user, error) {
		return fn(ctx, tenantID{tenantOf(ctx).(string), id})
	}
}

func BenchmarkServiceHit(b *testing.B) {
	b.Run("int64", func(b *testing.B) {
		hitBesidePeers(b, 1, intKey)
		b.Run("Bounded", func(b *testing.B) {
			hitScattered(context.Background(), b, serviceKeys, intKey, boundedRecipe[int64](serviceSize))
		})
		b.Run("sturdyc", func(b *testing.B) {
			hitScattered(context.Background(), b, serviceKeys, intKey, sturdycRecipe(serviceSize))
		})
		b.Run("map", func(b *testing.B) { hitScattered(context.Background(), b, serviceKeys, intKey, mapRecipe(serviceSize)) })
		b.Run("watched", func(b *testing.B) {
			hitScattered(context.Background(), b, serviceKeys, intKey, recipe[int64](serviceSize, watched(b)))
		})
		b.Run("values", func(b *testing.B) {
			hitScattered(context.Background(), b, serviceKeys, intKey, recipe[int64](serviceSize, watched(b, inspector.ShowValues())))
		})
	})
	b.Run("10x", func(b *testing.B) { hitBesidePeers(b, 10, intKey) })
	b.Run("uuid", func(b *testing.B) { hitBesidePeers(b, 1, uuidKey) })
	b.Run("text12", func(b *testing.B) { hitBesidePeers(b, 1, func(n int) string { return fmt.Sprintf("user:%07d", n) }) })
	b.Run("text36", func(b *testing.B) { hitBesidePeers(b, 1, textKey(36)) })
	b.Run("text1000", func(b *testing.B) { hitBesidePeers(b, 1, textKey(1000)) })
	b.Run("tenant", func(b *testing.B) {
		ctx := context.WithValue(context.Background(), tenantKey{}, strings.Clone("acme"))
		b.Run("otter", func(b *testing.B) {
			hitScattered(ctx, b, serviceKeys, intKey, withTenant(otterRecipe[tenantID](b, serviceSize)))
		})
		b.Run("memo", func(b *testing.B) {
			hitScattered(ctx, b, serviceKeys, intKey, recipe[int64](serviceSize, reflectmemo.ContextKey(tenantOf)))
		})
		b.Run("lru", func(b *testing.B) {
			hitScattered(ctx, b, serviceKeys, intKey, withTenant(lruRecipe[tenantID](serviceSize)))
		})
	})
}

// missOn fills a table, and then asks only for new keys. The time is for all the
// goroutines together.
func missOn(b *testing.B, goroutines, size int, fn loader[int64]) {
	b.Helper()
	ctx := context.Background()
	for n := range size {
		_, _ = fn(ctx, int64(-1-n))
	}
	b.ResetTimer()
	var wg sync.WaitGroup
	for g := range goroutines {
		wg.Go(func() {
			for n := g; n < b.N; n += goroutines {
				_, _ = fn(ctx, int64(n))
			}
		})
	}
	wg.Wait()
}

func BenchmarkServiceMiss(b *testing.B) {
	for _, c := range []struct {
		name             string
		goroutines, size int
	}{{"1x", 1, serviceSize}, {"10x", 1, 10 * serviceSize}, {"two", 2, serviceSize}} {
		b.Run(c.name+"/otter", func(b *testing.B) { missOn(b, c.goroutines, c.size, otterRecipe[int64](b, c.size)) })
		b.Run(c.name+"/memo", func(b *testing.B) { missOn(b, c.goroutines, c.size, recipe[int64](c.size)) })
		b.Run(c.name+"/lru", func(b *testing.B) { missOn(b, c.goroutines, c.size, lruRecipe[int64](c.size)) })
	}
	b.Run("1x/sturdyc", func(b *testing.B) { missOn(b, 1, serviceSize, sturdycRecipe(serviceSize)) })
	b.Run("1x/map", func(b *testing.B) { missOn(b, 1, serviceSize, mapRecipe(serviceSize)) })
	b.Run("1x/Bounded", func(b *testing.B) { missOn(b, 1, serviceSize, boundedRecipe[int64](serviceSize)) })
	b.Run("1x/watched", func(b *testing.B) { missOn(b, 1, serviceSize, recipe[int64](serviceSize, watched(b))) })
	b.Run("1x/values", func(b *testing.B) {
		missOn(b, 1, serviceSize, recipe[int64](serviceSize, watched(b, inspector.ShowValues())))
	})
}

// BenchmarkServiceHeap weighs tables that have been evicting for a while.
func BenchmarkServiceHeap(b *testing.B) {
	for name, build := range map[string]func(b *testing.B, size int) loader[int64]{
		"otter":   otterRecipe[int64],
		"lru":     func(_ *testing.B, size int) loader[int64] { return lruRecipe[int64](size) },
		"memo":    func(_ *testing.B, size int) loader[int64] { return recipe[int64](size) },
		"Bounded": func(_ *testing.B, size int) loader[int64] { return boundedRecipe[int64](size) },
		"watched": func(b *testing.B, size int) loader[int64] { return recipe[int64](size, watched(b)) },
		"values": func(b *testing.B, size int) loader[int64] {
			return recipe[int64](size, watched(b, inspector.ShowValues()))
		},
	} {
		for _, size := range []int{serviceSize, 10 * serviceSize} {
			b.Run(fmt.Sprint(size, "/", name), func(b *testing.B) {
				for b.Loop() {
					before, fn, entries := liveHeap(), build(b, size), size
					for n := range 3 * size {
						_, _ = fn(context.Background(), int64(n))
					}
					if m, ok := reflectmemo.Of(fn); ok {
						entries = m.Stats().Entries
					}
					b.ReportMetric((liveHeap()-before)/float64(entries), "B/entry")
					runtime.KeepAlive(fn)
				}
			})
		}
	}
}
