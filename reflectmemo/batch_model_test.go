package reflectmemo_test

import (
	"context"
	"maps"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// A batchWorld is a world with a batch for its view. The last key is never found.
type batchWorld struct {
	world
	many     func(context.Context, []int) (map[int]versioned, error)
	perScope bool
	requests atomic.Int64
}

// A versioned is a version, and whose context it was loaded with.
type versioned struct {
	key, tenant      int
	version, request int64
}

type requestKey struct{}

func (w *batchWorld) load(ctx context.Context, keys []int) (map[int]versioned, error) {
	assert.NotEmpty(w.t, keys)
	found := map[int]versioned{}
	for _, key := range keys {
		assert.NotContains(w.t, found, key)
		found[key] = versioned{key, ctx.Value(tenantOfRequest{}).(int), w.version[key].Load(), ctx.Value(requestKey{}).(int64)}
	}
	delete(found, worldKeys-1)
	if _, err := w.read(ctx, 0); err != nil { // for its fate
		return nil, err
	}
	return found, nil
}

func (w *batchWorld) request(r *rand.Rand) {
	ctx := context.WithValue(context.WithValue(context.Background(), tenantOfRequest{}, r.IntN(2)), requestKey{}, w.requests.Add(1))
	if w.perScope {
		var end func()
		ctx, end = reflectmemo.Scope(ctx)
		defer end()
	}
	var wg sync.WaitGroup
	for range 1 + r.IntN(3) {
		r := rand.New(rand.NewPCG(r.Uint64(), 17))
		wg.Go(func() {
			for range 3 {
				w.call(ctx, r)
			}
		})
	}
	if r.IntN(4) == 0 {
		time.Sleep(time.Duration(1+r.IntN(30)) * time.Millisecond)
		w.write(r)
	}
	wg.Wait()
}

func (w *batchWorld) call(ctx context.Context, r *rand.Rand) {
	f := fate{time.Duration(r.IntN(4)) * 10 * time.Millisecond, r.IntN(8) == 0, r.IntN(12) == 0}
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, tenantKey{}, f), time.Duration(1+r.IntN(120))*time.Millisecond)
	defer cancel()
	defer func() {
		if p := recover(); p != nil {
			assert.IsType(w.t, f, p)
		}
	}()
	keys, floors := make([]int, r.IntN(6)), map[int]int64{}
	for i := range keys {
		keys[i] = r.IntN(worldKeys)
		floors[keys[i]] = w.floor[keys[i]].Load()
	}
	w.calls.Add(uint64(len(floors)))
	found, err := w.many(ctx, keys)
	if delete(floors, worldKeys-1); err == nil {
		assert.Len(w.t, found, len(floors))
	} else {
		assert.Contains(w.t, []error{errBackend, ctx.Err()}, err, "nobody inherits a cancellation")
	}
	for key, got := range found {
		assert.Equal(w.t, []any{key, ctx.Value(tenantOfRequest{})}, []any{got.key, got.tenant})
		assert.GreaterOrEqual(w.t, got.version, floors[key], "a stale read")
		if w.perScope {
			assert.Equal(w.t, ctx.Value(requestKey{}), got.request)
		}
	}
}

func (w *batchWorld) write(r *rand.Rand) {
	w.writing.Lock()
	defer w.writing.Unlock()
	key := r.IntN(worldKeys)
	version := w.version[key].Add(1)
	switch r.IntN(4) {
	case 0:
		assert.NoError(w.t, w.memo.Clear())
	case 1:
		assert.NoError(w.t, w.registry.ForgetTag(strconv.Itoa(key)))
	default:
		for tenant := range 2 {
			_, _ = w.memo.Forget(context.WithValue(context.Background(), tenantOfRequest{}, tenant), key)
		}
	}
	w.floor[key].Store(version)
}

func TestRandomConcurrentBatchesAndScopesKeepThePromises(t *testing.T) {
	const tick = 10 * time.Millisecond
	timed := []option{reflectmemo.WithTTL(9 * tick), reflectmemo.RefreshAfter(4 * tick), reflectmemo.StaleOnError(20 * tick), reflectmemo.CacheErrors(2 * tick)}
	rooms := maps.Clone(everyTable)
	rooms["PerScope"] = reflectmemo.PerScope
	for roomName, room := range rooms {
		for name, opts := range map[string][]option{
			"plain":        nil,
			"timed":        timed,
			"window":       {reflectmemo.BatchWindow(tick/2, 4), reflectmemo.Cascade()},
			"timed window": append([]option{reflectmemo.BatchWindow(tick/2, 4)}, timed...),
			"detached":     {reflectmemo.Detached(time.Minute)},
		} {
			t.Run(roomName+"/"+name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					w := &batchWorld{world: world{t: t, registry: registry.New()}, perScope: roomName == "PerScope"}
					w.many, _ = reflectmemo.Batch(w.load, append([]option{room(), reflectmemo.WithRegistry(w.registry), tagByKey(), byTenant(), quiet()}, opts...)...)
					w.memo = memoOf(t, w.many)
					var wg sync.WaitGroup
					for seed := range uint64(5) {
						wg.Go(func() {
							r := rand.New(rand.NewPCG(seed, 2026))
							for range 25 {
								w.request(r)
							}
						})
					}
					wg.Wait()
					time.Sleep(time.Hour)
					stats := w.memo.Stats()
					assert.Equal(t, w.calls.Load(), stats.Calls())
					assert.Len(t, w.memo.Snapshot(), stats.Entries)
					assert.Zero(t, stats.Running)
					assert.Positive(t, min(stats.Hits, stats.Shared, stats.Errors, stats.Panics))
				})
			})
		}
	}
}
