//go:build soak

package reflectmemo_test

import (
	"context"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

func TestSoakKeepsTheHeapFlat(t *testing.T) {
	const rounds, workers, callsEach = 10, 4, 250_000
	r := registry.New()
	inspector.Handler(r, inspector.ShowValues())
	fn, m := wrap(t, func(_ context.Context, id int) ([]string, error) {
		if id%97 == 0 {
			return nil, errBackend
		}
		return []string{strconv.Itoa(id)}, nil
	}, reflectmemo.WithRegistry(r), reflectmemo.WithBudget(table.NewBudget(8<<20)), reflectmemo.WithTTL(time.Hour),
		reflectmemo.WithTags(func(_ context.Context, id int) []string { return []string{strconv.Itoa(id)} }))

	var first int64
	for round := range uint64(rounds) {
		var wg sync.WaitGroup
		for worker := range uint64(workers) {
			wg.Go(func() {
				ids := rand.NewZipf(rand.New(rand.NewPCG(round, worker)), 1.05, 1, 1<<30)
				for i := range callsEach {
					id := int(ids.Uint64())
					_, _ = fn(t.Context(), id)
					if i%1000 == 0 {
						assert.NoError(t, r.ForgetTag(strconv.Itoa(id)))
					}
				}
			})
		}
		wg.Wait()
		heap := liveHeap()
		t.Logf("%8d calls: %5.1f MB", m.Stats().Calls(), float64(heap)/1e6)
		if round == 0 {
			first = heap
		}
		require.Less(t, heap, first+first/5)
	}
	assert.EqualValues(t, rounds*workers*callsEach, m.Stats().Calls())
}
