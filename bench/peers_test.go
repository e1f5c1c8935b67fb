package bench

import (
	"context"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/phuslu/lru"
	"github.com/viccon/sturdyc"
	"golang.org/x/sync/singleflight"
)

// These are set up as much like the service recipe as each allows.

func newOtter[K comparable](b *testing.B, size int) *otter.Cache[K, *user] {
	b.Helper()
	cache := otter.Must(&otter.Options[K, *user]{
		MaximumSize:       size,
		ExpiryCalculator:  otter.ExpiryWriting[K, *user](ttl),
		RefreshCalculator: otter.RefreshWriting[K, *user](refreshAge),
	})
	b.Cleanup(func() { cache.StopAllGoroutines() })
	return cache
}

func otterRecipe[K comparable](b *testing.B, size int) loader[K] {
	b.Helper()
	cache, load := newOtter[K](b, size), otter.LoaderFunc[K, *user](loadUser[K])
	return func(ctx context.Context, key K) (*user, error) { return cache.Get(ctx, key, load) }
}

// lruRecipe has no refresh, which phuslu/lru lacks. Its clock ticks once a second.
func lruRecipe[K comparable](size int) loader[K] {
	cache := lru.NewTTLCache[K, *user](size)
	load := func(ctx context.Context, key K) (*user, time.Duration, error) {
		u, err := loadUser(ctx, key)
		return u, ttl, err
	}
	return func(ctx context.Context, key K) (*user, error) {
		u, err, _ := cache.GetOrLoad(ctx, key, load)
		return u, err
	}
}

// sturdycRecipe makes a string of each id, since sturdyc takes no other key.
func sturdycRecipe(size int) loader[int64] {
	cache := sturdyc.New[*user](size, 8, ttl, 10, sturdyc.WithNoContinuousEvictions(), sturdyc.WithMissingRecordStorage(),
		sturdyc.WithEarlyRefreshes(refreshAge*9/10, refreshAge, ttl, time.Second))
	return func(ctx context.Context, id int64) (*user, error) {
		return cache.GetOrFetch(ctx, strconv.FormatInt(id, 10), func(ctx context.Context) (*user, error) { return loadUser(ctx, id) })
	}
}

// mapRecipe is what people write by hand. It has expiry, but no refresh, and makes room by dropping any entry.
func mapRecipe(size int) loader[int64] {
	type entry struct {
		*user
		expires time.Time
	}
	var mu sync.RWMutex
	var group singleflight.Group
	known := map[int64]entry{}
	return func(ctx context.Context, id int64) (*user, error) {
		mu.RLock()
		e, ok := known[id]
		mu.RUnlock()
		if ok && time.Until(e.expires) > 0 {
			return e.user, nil
		}
		u, err, _ := group.Do(strconv.FormatInt(id, 10), func() (any, error) {
			u, err := loadUser(ctx, id)
			mu.Lock()
			defer mu.Unlock()
			for other := range known {
				if len(known) < size {
					break
				}
				delete(known, other)
			}
			known[id] = entry{u, time.Now().Add(ttl)}
			return u, err
		})
		return u.(*user), err
	}
}
