package bench

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/vikstrous/dataloadgen"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

const batchKeys = 100

type bulkLoader = func(context.Context, []int64) (map[int64]*user, error)

func loadUsers(_ context.Context, ids []int64) (map[int64]*user, error) {
	found := make(map[int64]*user, len(ids))
	for _, id := range ids {
		found[id] = theUser
	}
	return found, nil
}

// askMany asks for 100 keys at a time, of which some are new each time, in a table that is full.
func askMany(b *testing.B, fresh int, many bulkLoader) {
	b.Helper()
	ctx, keys, next := context.Background(), make([]int64, batchKeys), int64(serviceKeys)
	ask := func(round int) {
		for i := range keys {
			if keys[i] = int64((round*batchKeys+i)*37) % serviceKeys; i < fresh {
				keys[i], next = next, next+1
			}
		}
		if found, err := many(ctx, keys); err != nil || len(found) != batchKeys {
			b.Fatal(len(found), err)
		}
	}
	round := 0
	for ; round < 1000; round++ {
		ask(round)
	}
	for ; b.Loop(); round++ {
		ask(round)
	}
}

// BenchmarkBatch has the service recipe's lifetimes.
func BenchmarkBatch(b *testing.B) {
	for name, fresh := range map[string]int{"hits": 0, "half": batchKeys / 2} {
		b.Run(name+"/memo", func(b *testing.B) {
			many, _ := reflectmemo.Batch(loadUsers, recipeOptions(reflectmemo.WithBudget(table.NewBudget(serviceSize*entrySize)))...)
			askMany(b, fresh, many)
		})
		b.Run(name+"/otter", func(b *testing.B) {
			cache, load := newOtter[int64](b, serviceSize), otter.BulkLoaderFunc[int64, *user](loadUsers)
			askMany(b, fresh, func(ctx context.Context, keys []int64) (map[int64]*user, error) {
				return cache.BulkGet(ctx, keys, load)
			})
		})
	}
}

// resolve has a goroutine for each of 100 keys read it three times, as a GraphQL server's do.
func resolve(ctx context.Context, one loader[int64]) {
	var wg sync.WaitGroup
	for id := range int64(batchKeys) {
		wg.Go(func() {
			for range 3 {
				_, _ = one(ctx, id)
			}
		})
	}
	wg.Wait()
}

// BenchmarkRequest times one request with a window of 1 ms, which runs out or is filled.
func BenchmarkRequest(b *testing.B) {
	const wait = time.Millisecond
	for name, maxKeys := range map[string]int{"waits": 1000, "fills": batchKeys} {
		b.Run(name+"/memo", func(b *testing.B) {
			_, one := reflectmemo.Batch(loadUsers, own(), reflectmemo.PerScope(), reflectmemo.BatchWindow(wait, maxKeys))
			for b.Loop() {
				ctx, end := reflectmemo.Scope(context.Background())
				resolve(ctx, one)
				end()
			}
		})
		b.Run(name+"/dataloadgen", func(b *testing.B) {
			for b.Loop() {
				resolve(context.Background(), dataloadgen.NewMappedLoader(loadUsers, dataloadgen.WithWait(wait), dataloadgen.WithBatchCapacity(maxKeys)).Load)
			}
		})
	}
}
