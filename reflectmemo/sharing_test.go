package reflectmemo_test

import (
	"context"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/keys"
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/registry"
	"github.com/memo/memo/store"
	"github.com/memo/memo/table"
)

// A shelf is a user's own store, as small as one can be. It shows what the call
// path asks of any store. The tests on Redis are in e2e.
type shelf struct {
	mu      sync.Mutex
	items   map[string]store.Item
	leases  int // granted and not ended
	trouble func(context.Context) error
}

type shelfLease struct {
	*shelf
	key string
}

func newShelf() *shelf { return &shelf{items: map[string]store.Item{}} }

func shelfKey(space string, id [32]byte) string { return fmt.Sprintf("%s %x", space, id) }

func (s *shelf) Fetch(ctx context.Context, ref store.Ref, accept func(store.Item) bool) (store.Lease, error) {
	if s.trouble != nil {
		return nil, s.trouble(ctx)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if item, ok := s.items[shelfKey(ref.Space, ref.ID)]; ok && accept(item) {
		return nil, nil
	}
	s.leases++
	return shelfLease{s, shelfKey(ref.Space, ref.ID)}, nil
}

func (s *shelf) Put(_ context.Context, ref store.Ref, item store.Item, _ string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.items[shelfKey(ref.Space, ref.ID)] = item
	return nil
}

func (s *shelf) Invalidate(ctx context.Context, _ store.Change) error {
	if s.trouble != nil {
		return s.trouble(ctx)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.items)
	return nil
}

func (*shelf) Watch(string, func(store.Change)) func() { return func() {} }

func (l shelfLease) Commit(ctx context.Context, item store.Item) error {
	defer l.Release(ctx)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items[l.key] = item
	return nil
}

func (l shelfLease) Release(context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leases--
}

func on(s *shelf, opts ...option) []option {
	return append([]option{reflectmemo.WithName("f"), reflectmemo.WithStore(s)}, opts...)
}

func TestAMissAsksTheStoreAndThenComputes(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		s := newShelf()
		first, _ := memoize(b.lookup, on(s)...)
		second, m := memoize(b.lookup, on(s)...)
		newer, _ := memoize(b.lookup, on(s, reflectmemo.WithVersion("2"))...)
		assert.Equal(t, []string{"1/1", "1/1", "1/1", "1/2"}, []string{get(t, first, 1), get(t, second, 1), get(t, second, 1), get(t, newer, 1)})
		assert.Equal(t, registry.Stats{Hits: 2, StoreHits: 1, Entries: 1}, m.Stats())
	})
}

// Store keys are a stored format. They are the same in every process and build, on
// 32 bits as on 64.
func TestStoreKeysNeverChange(t *testing.T) {
	type query struct {
		Name  string
		IDs   []int
		Boxed map[string]any
		Since time.Time
	}
	s := newShelf()
	packed, _ := wrap(t, func(string, int) bool { return true }, on(s)...)
	packed("a", -1)
	packed("a string that is too long to be packed", 1)
	encoded, _ := wrap(t, func(*query) bool { return true }, on(s)...)
	encoded(&query{"q", make([]int, 200), map[string]any{"a": 1.5, "b": []string{"x"}}, time.Unix(1, 2).UTC()})
	var got []string
	for key := range s.items {
		got = append(got, key)
	}
	assert.ElementsMatch(t, []string{
		"f::bad9d422618c1024a00bb3a5 3d8911089a0ad622c89d1ea52db6c465b46c370e717a86c5cd2583f556001296",
		"f::bad9d422618c1024a00bb3a5 0abc32a74636e415242b1540c8cf1f66d95b55d60377c7fbbb29412eb27765a6",
		"f::3f4b29921c09c66a4594d97c adcd1d4b003475804963fedf2be39617fb60539db2234ef2c1da5ea669c97d8f",
	}, got)
}

func TestWhatCannotBeSharedIsAnErrorWhenWrapping(t *testing.T) {
	for want, c := range map[string]struct {
		fn   any
		opts []option
	}{
		"WithStore needs WithName":             {double, []option{reflectmemo.WithStore(newShelf())}},
		"result0.Close: func() cannot leave":   {func() (r struct{ Close func() }) { return r }, on(newShelf())},
		"arg0[]: *sync.Mutex cannot leave":     {func([]*sync.Mutex) {}, on(newShelf())},
		"arg0: io.Reader is a stream":          {io.ReadAll, on(newShelf())},
		"arg0 is keyed by its address":         {func(*int) {}, on(newShelf(), reflectmemo.Weak(0))},
		"ForgetAfterCall cannot go with Refre": {double, on(newShelf(), reflectmemo.ForgetAfterCall())},
	} {
		_, err := reflectmemo.New(c.fn, c.opts...)
		assert.ErrorContains(t, err, want)
	}
}

func TestWhereOnlyAValueShowsItTheCallStaysLocal(t *testing.T) {
	s, r := newShelf(), registry.New()
	fn, m := wrap(t, func(x any) any {
		if x == "local result" {
			return scaler{}
		}
		return 1
	}, on(s, reflectmemo.WithRegistry(r))...)
	for range 2 {
		fn(scaler{})
		fn("local result")
	}
	assert.EqualValues(t, 2, m.Stats().Hits)
	assert.Empty(t, s.items)
	assert.Zero(t, s.leases)
	assert.Equal(t, map[string]uint64{
		"arg0: reflectmemo_test.scaler inside an interface has no name that other processes know; pass one to reflectmemo.RegisterTypes": 1,
		"result0: an interface holding reflectmemo_test.scaler cannot be rebuilt elsewhere; pass one to reflectmemo.RegisterTypes":       1,
	}, r.Functions()[0].Unshared)
}

func TestKeyingOptionsHoldInTheStore(t *testing.T) {
	type tenant string
	s, runs := newShelf(), 0
	ask := func(who tenant, a, b string) int {
		fn, _ := wrap(t, func(context.Context, string, string) int { runs++; return runs },
			on(s, reflectmemo.WithKeyer(keys.Folded()), reflectmemo.Commutative(), reflectmemo.ContextKey(func(context.Context) any { return who }))...)
		return fn(t.Context(), a, b)
	}
	assert.Equal(t, []int{1, 1, 2}, []int{ask("x", "a", "b"), ask("x", "B", "A"), ask("y", "a", "b")})
}

func TestEveryLeaseIsEnded(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		b.fail(1)
		b.on(2, func(context.Context) error { panic("boom") })
		release, s := b.hold(3), newShelf()
		fn, m := memoize(b.lookup, on(s, reflectmemo.CacheErrors(time.Hour))...)
		for n := range 3 {
			begin(t.Context(), fn, n)
		}
		require.NoError(t, m.Clear())
		release(nil)
		assert.Empty(t, s.items)
		assert.Zero(t, s.leases)
	})
}

func TestTroubleInTheStoreFailsNoCallButFailsAnInvalidation(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		s := newShelf()
		fn, m := memoize(b.lookup, on(s)...)
		s.trouble = func(context.Context) error { panic("boom") }
		assert.Equal(t, "1/1", get(t, fn, 1))
		s.trouble = func(context.Context) error { return errBackend }
		assert.Equal(t, "2/2", get(t, fn, 2))
		assert.EqualValues(t, 2, m.Stats().StoreErrors)

		found, err := m.Forget(1)
		assert.True(t, found)
		require.ErrorIs(t, err, errBackend)
		require.ErrorIs(t, m.Clear(), errBackend)
		assert.Zero(t, m.Stats().Entries)

		s.trouble = func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		assert.Equal(t, reply{err: context.DeadlineExceeded}, begin(ctx, fn, 3)())
		assert.EqualValues(t, 1, m.Stats().Shared, "it left while waiting for another process")
	})
}

func TestAFleetRefreshesOnce(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		s := newShelf()
		first, _ := memoize(b.lookup, on(s, reflectmemo.RefreshAfter(time.Minute))...)
		second, _ := memoize(b.lookup, on(s, reflectmemo.RefreshAfter(time.Minute))...)
		for _, want := range []string{"1/1", "1/1", "1/2"} {
			for _, fn := range []lookupFunc{first, second} {
				assert.Equal(t, want, get(t, fn, 1))
				synctest.Wait()
			}
			time.Sleep(time.Minute)
		}
	})
}

// A slowShelf lets other calls happen while an invalidation is on its way.
type slowShelf struct {
	*shelf
	meanwhile func()
}

func (s *slowShelf) Invalidate(ctx context.Context, change store.Change) error {
	s.meanwhile()
	return s.shelf.Invalidate(ctx, change)
}

func TestAResultThatFailedItsCheckIsNotFetchedBack(t *testing.T) {
	withEachWrapper(t, func(t *testing.T, memoize wrapper) {
		var b backend
		s := &slowShelf{shelf: newShelf()}
		fn, _ := memoize(b.lookup, reflectmemo.WithName("f"), reflectmemo.WithStore(s), reflectmemo.Verify(1), reflectmemo.WithTable(table.LRU(1)))
		s.meanwhile = func() {
			assert.Equal(t, "2/3", get(t, fn, 2), "evicts the entry under check")
			assert.Equal(t, "1/1", get(t, fn, 1), "the store has not heard yet")
		}
		assert.Equal(t, []string{"1/1", "1/2", "1/4"}, []string{get(t, fn, 1), get(t, fn, 1), get(t, fn, 1)})
	})
}

func TestInABudgetWhatTheStoreHasCostsOnlyAFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		taking := func(d time.Duration) func(int) int {
			return func(n int) int {
				time.Sleep(d)
				return n
			}
		}
		s, budget := newShelf(), reflectmemo.WithBudget(table.NewBudget(100_000))
		elsewhere, _ := wrap(t, taking(time.Second), on(s)...)
		shared, m := wrap(t, taking(time.Second), on(s, budget)...)
		local, _ := wrap(t, taking(10*time.Millisecond), budget)
		for n := range 100 {
			if n%2 == 0 {
				elsewhere(n)
			}
			shared(n)
		}
		require.Equal(t, []int{100, 50}, []int{m.Stats().Entries, int(m.Stats().StoreHits)})
		for n := range 1000 {
			local(n)
		}
		assert.Zero(t, m.Stats().Entries)
	})
}
