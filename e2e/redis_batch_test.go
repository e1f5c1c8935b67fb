//go:build unix

package e2e

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
)

// A batcher stands for a process whose function gives "key=version" for many keys.
type batcher struct {
	many     func(context.Context, []int) (map[int]string, error)
	registry *registry.Registry
	loaded   atomic.Int64 // keys
}

func newBatcher(t *testing.T, shared store.Store, version *atomic.Int64, during func()) *batcher {
	t.Helper()
	b := &batcher{registry: registry.New()}
	b.many, _ = reflectmemo.Batch(func(_ context.Context, keys []int) (map[int]string, error) {
		b.loaded.Add(int64(len(keys)))
		found := map[int]string{}
		for _, key := range keys {
			found[key] = fmt.Sprint(key, "=", version.Load(), strings.Repeat(" ", key/1000*100_000))
		}
		delete(found, -1)
		during()
		return found, nil
	}, reflectmemo.WithName("f"), reflectmemo.WithStore(shared), reflectmemo.WithRegistry(b.registry),
		reflectmemo.WithTags(func(_ context.Context, key int) []string { return []string{fmt.Sprint(key)} }))
	return b
}

func (b *batcher) get(t *testing.T, keys []int) map[int]string {
	t.Helper()
	found, err := b.many(t.Context(), keys)
	assert.NoError(t, err)
	return found
}

func keysFrom(first, count int) (keys []int) {
	for i := range count {
		keys = append(keys, first+i)
	}
	return keys
}

// tripCounter is a go-redis hook that counts the round trips which are about items.
type tripCounter struct{ atomic.Int64 }

func (*tripCounter) DialHook(next redis.DialHook) redis.DialHook { return next }

func (c *tripCounter) count(cmds ...redis.Cmder) {
	if strings.Contains(fmt.Sprint(cmds[len(cmds)-1].Args()), "memo:f:") {
		c.Add(1)
	}
}

func (c *tripCounter) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error { c.count(cmd); return next(ctx, cmd) }
}

func (c *tripCounter) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error { c.count(cmds...); return next(ctx, cmds) }
}

func TestABatchTakesAFewRoundTrips(t *testing.T) {
	t.Parallel()
	server, version, trips := startRedis(t), new(atomic.Int64), new(tripCounter)
	process := func() *batcher {
		client := redis.NewClient(&redis.Options{Addr: server.addr})
		client.AddHook(trips)
		return newBatcher(t, storeOn(t, client), version, func() {})
	}
	first, second := process(), process()
	first.get(t, []int{500, -1}) // which loads the scripts
	trips.Store(0)
	want := first.get(t, keysFrom(0, 100))
	assert.InDelta(t, 3, trips.Swap(0), 1)
	assert.Equal(t, want, second.get(t, keysFrom(0, 100)))
	assert.InDelta(t, 1.5, trips.Load(), 0.5)
	assert.Zero(t, second.loaded.Load())
	assert.Empty(t, server.admin.Keys(t.Context(), "*:lease").Val())
}

func TestOverlappingBatchesInSeveralProcessesLoadEachKeyOnce(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	addrs, _ := startCluster(t)
	for name, open := range map[string]func() store.Store{
		"one node":   func() store.Store { return openStore(t, server) },
		"cluster":    func() store.Store { return storeOn(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: addrs})) },
		"one by one": func() store.Store { return struct{ store.Store }{openStore(t, server)} },
	} {
		var wg sync.WaitGroup
		var processes []*batcher
		for range 3 {
			processes = append(processes, newBatcher(t, open(), new(atomic.Int64), func() { time.Sleep(50 * time.Millisecond) }))
		}
		server.do("flushall")
		for i, p := range processes {
			wg.Go(func() { assert.Len(t, p.get(t, append(keysFrom(10*i, 20), 1000, -1)), 21, name) })
		}
		wg.Wait()
		assert.EqualValues(t, 40+1+3, processes[0].loaded.Load()+processes[1].loaded.Load()+processes[2].loaded.Load(), name)
	}
}

func TestAnInvalidationDuringASharedBatchVoidsOnlyItsKey(t *testing.T) {
	t.Parallel()
	server, version := startRedis(t), new(atomic.Int64)
	other := newBatcher(t, openStore(t, server), version, func() {})
	slow := newBatcher(t, openStore(t, server), version, func() {
		version.Add(1)
		assert.NoError(t, other.registry.ForgetTag("1"))
		time.Sleep(3500 * time.Millisecond) // longer than a lease that is not renewed
	})
	slow.get(t, []int{1, 2})
	assert.Equal(t, map[int]string{1: "1=1", 2: "2=0"}, other.get(t, []int{1, 2}))

	server.do("client", "pause", 5000)
	assert.Len(t, other.get(t, []int{3, 4}), 2, "and a store that does not answer fails no batch")
}
