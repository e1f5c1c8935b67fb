package reflectmemo_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
)

// A world is a source of truth whose versions rise, and a memoized view of it.
// The model is one rule: a call must return a version at least as high as any
// whose invalidation had returned before the call began.
type world struct {
	t        *testing.T
	fn       lookupFunc
	memo     *reflectmemo.Memo
	registry *registry.Registry

	version, floor [worldKeys]atomic.Int64
	writing        sync.Mutex // one writer at a time, so that none learns an old version
	calls          atomic.Uint64
	made, removed  atomic.Int64 // successful results
}

const worldKeys = 12

type fate struct {
	takes         time.Duration
	fails, panics bool
}

func (w *world) read(ctx context.Context, key int) (string, error) {
	value, f := fmt.Sprint(key, " ", w.version[key].Load()), ctx.Value(tenantKey{}).(fate)
	if f.takes > 0 { // in a bubble, a timer that is due at once can crash the race detector (golang/go#78156)
		select {
		case <-time.After(f.takes):
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
	switch {
	case f.panics:
		panic(f)
	case f.fails:
		return "", errBackend
	}
	w.made.Add(1)
	return value, nil
}

func (w *world) call(r *rand.Rand) {
	key := r.IntN(worldKeys)
	f := fate{time.Duration(r.IntN(4)) * 10 * time.Millisecond, r.IntN(8) == 0, r.IntN(12) == 0}
	ctx, cancel := context.WithTimeout(context.WithValue(context.Background(), tenantKey{}, f), time.Duration(r.IntN(12))*10*time.Millisecond)
	defer cancel()
	defer func() {
		if p := recover(); p != nil {
			assert.Equal(w.t, f, p, "a panic reaches only its own caller")
		}
	}()
	floor := w.floor[key].Load()
	w.calls.Add(1)
	value, err := w.fn(ctx, key)
	if err != nil {
		assert.Contains(w.t, []error{errBackend, ctx.Err()}, err, "nobody inherits a cancellation")
		return
	}
	var gotKey int
	var version int64
	_, err = fmt.Sscan(value, &gotKey, &version)
	assert.NoError(w.t, err)
	assert.Equal(w.t, key, gotKey)
	assert.GreaterOrEqual(w.t, version, floor, "a stale read")
}

func (w *world) write(r *rand.Rand) {
	w.writing.Lock()
	defer w.writing.Unlock()
	key := r.IntN(worldKeys)
	version := w.version[key].Add(1)
	learned := entry(key, fmt.Sprint(key, " ", version), nil)
	assert.NoError(w.t, []func() error{
		func() error { _, err := w.memo.Forget(key); return err },
		func() error { return w.memo.Learn(learned) },
		func() error { return w.registry.ForgetTag(fmt.Sprint(key % 4)) },
		func() error { return w.memo.Swap([]reflectmemo.Entry{learned}) },
		w.memo.Clear,
		w.registry.Clear,
	}[r.IntN(6)]())
	w.floor[key].Store(version)
}

// quiet keeps lost panics out of the default log.
func quiet() option { return reflectmemo.WithLogger(slog.New(slog.DiscardHandler)) }

func TestRandomConcurrentUseKeepsThePromises(t *testing.T) {
	const tick = 10 * time.Millisecond
	for tableName, newTable := range everyTable {
		for freshness, opts := range map[string][]option{
			"plain": nil,
			"timed": {reflectmemo.WithTTL(9 * tick), reflectmemo.RefreshAfter(4 * tick), reflectmemo.StaleOnError(20 * tick), reflectmemo.CacheErrors(2 * tick)},
			"own lives": {
				reflectmemo.WithTTLFrom(func(s string) time.Duration { return time.Duration(s[len(s)-1]-'0') * 2 * tick }), reflectmemo.Jitter(0.3),
				reflectmemo.RefreshAfter(4 * tick), reflectmemo.StaleOnError(20 * tick), reflectmemo.StaleIf(func(err error) bool { return !errors.Is(err, errBackend) }),
			},
			"detached": {reflectmemo.Detached(time.Minute), reflectmemo.WithTTL(9 * tick), reflectmemo.RefreshAfter(4 * tick), reflectmemo.Cascade(), quiet()},
		} {
			t.Run(tableName+"/"+freshness, func(t *testing.T) {
				// synctest fails the test if every goroutine blocks for good.
				withEachWrapper(t, func(t *testing.T, memoize wrapper) {
					w := &world{t: t, registry: registry.New()}
					w.fn, w.memo = memoize(w.read, append([]option{
						newTable(), reflectmemo.WithRegistry(w.registry), reflectmemo.OnRemove(func(string) { w.removed.Add(1) }),
						reflectmemo.WithTags(func(_ context.Context, key int) []string { return []string{fmt.Sprint(key % 4)} }),
					}, opts...)...)
					w.run()
				})
			})
		}
	}
}

func (w *world) run() {
	var wg sync.WaitGroup
	for seed := range uint64(8) {
		wg.Go(func() {
			r := rand.New(rand.NewPCG(seed, 2026))
			for range 600 {
				if r.IntN(25) == 0 {
					w.write(r)
				} else {
					w.call(r)
				}
			}
		})
	}
	wg.Wait()
	time.Sleep(time.Minute)
	stats := w.memo.Stats()
	assert.Equal(w.t, w.calls.Load(), stats.Calls())
	assert.Len(w.t, w.memo.Snapshot(), stats.Entries)
	assert.Zero(w.t, stats.Running)
	for name, n := range map[string]uint64{"hits": stats.Hits, "shared": stats.Shared, "errors": stats.Errors, "panics": stats.Panics} {
		assert.Positive(w.t, n, name)
	}
	assert.NoError(w.t, w.memo.Close())
	assert.Equal(w.t, w.made.Load(), w.removed.Load())
}
