package reflectmemo_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/table"
)

var tagByUser = reflectmemo.WithTags(func(id int) []string { return []string{fmt.Sprint("user:", id), "users", "users"} })

func TestForgetTagReachesEveryFunctionOfItsRegistry(t *testing.T) {
	r := registry.New()
	profile, profiles := wrap(t, double, reflectmemo.WithRegistry(r), tagByUser, reflectmemo.WithSeed(entry(7, 0)))
	orders, allOrders := wrap(t, double, reflectmemo.WithRegistry(r), tagByUser)
	elsewhere, untouched := wrap(t, double, tagByUser)
	for _, fn := range []func(int) int{profile, orders, elsewhere} {
		fn(7)
		fn(8)
	}
	require.NoError(t, r.ForgetTag("user:7"))
	assert.Equal(t, []reflectmemo.Entry{entry(8, 16)}, profiles.Snapshot())
	assert.Equal(t, []reflectmemo.Entry{entry(8, 16)}, allOrders.Snapshot())
	require.NoError(t, r.ForgetTag("users"))
	assert.Equal(t, []int{0, 0, 2}, []int{profiles.Stats().Entries, allOrders.Stats().Entries, untouched.Stats().Entries})
}

func TestAnOuterFunctionDoesNotRefillFromAStaleInnerOne(t *testing.T) {
	r := registry.New()
	var version atomic.Int64
	fn := func(int) int64 { return version.Load() }
	for range 6 {
		fn, _ = wrap(t, fn, reflectmemo.WithRegistry(r), tagByUser)
	}
	var wg sync.WaitGroup
	var done atomic.Bool
	defer wg.Wait()
	defer done.Store(true)
	wg.Go(func() {
		for !done.Load() {
			fn(7)
		}
	})
	for i := range 3000 {
		want := version.Add(1)
		if i%2 == 0 {
			require.NoError(t, r.ForgetTag("user:7"))
		} else {
			require.NoError(t, r.Clear())
		}
		require.Equal(t, want, fn(7))
	}
}

func TestTheTagIndexShrinksWithEvictions(t *testing.T) {
	fn, _ := wrap(t, double, tagByUser, reflectmemo.WithTable(table.LRU(10)))
	before := liveHeap()
	for id := range 50_000 {
		fn(id)
	}
	assert.Less(t, liveHeap()-before, int64(200<<10))
}
