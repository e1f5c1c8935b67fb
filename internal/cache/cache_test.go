package cache_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
)

// A number is the value of an entry in these tests.
type number int

func (number) Size(cache.Weighing) int64 { return 8 }

func keyOf(n int) cache.Key {
	key, _ := keys.Of(n) // an int always has a key
	return cache.Key(key)
}

type fixture struct {
	*cache.Cache
	figures *catalog.Figures
}

func newCache(t table.Table, lifetimes cache.Lifetimes) fixture {
	figures := new(catalog.Figures)
	return fixture{cache.New(t, lifetimes, figures), figures}
}

func (f fixture) entry(key, value int, traits cache.Traits) *cache.Entry {
	e := &cache.Entry{Value: number(value), Born: f.Now()}
	f.Complete(e, keyOf(key), 0, &traits)
	return e
}

func (f fixture) entries(n, value int, traits cache.Traits) (all []*cache.Entry) {
	for key := range n {
		all = append(all, f.entry(key, value, traits))
	}
	return all
}

func (f fixture) begin(key int, tags ...string) (*cache.Entry, *cache.Load, cache.Role) {
	return f.Begin(context.Background(), &cache.Request{Key: keyOf(key), Labels: cache.Labels{Tags: tags}})
}

func (f fixture) finish(l *cache.Load, e *cache.Entry) {
	f.Finish(l, e, func() any { return e })
	l.Release()
}

// get is a whole call, which makes the given value on a miss.
func (f fixture) get(key, value int, tags ...string) int {
	e := f.Get(keyOf(key))
	if e == nil {
		var l *cache.Load
		if e, l, _ = f.begin(key, tags...); e == nil {
			e = f.entry(key, value, tagged(tags...))
			f.finish(l, e)
		}
	}
	return int(e.Value.(number))
}

func (f fixture) listed() []*cache.Entry {
	all, _ := f.Entries()
	return all
}

func tagged(tags ...string) cache.Traits { return cache.Traits{Labels: cache.Labels{Tags: tags}} }

func TestOneCallerLoadsAndTheRestGetItsOutcome(t *testing.T) {
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	_, l, first := c.begin(1)
	_, joined, second := c.begin(1)
	require.Equal(t, []cache.Role{cache.Loader, cache.Waiter}, []cache.Role{first, second})
	e := c.entry(1, 7, cache.Traits{})
	c.finish(l, e)

	outcome, end := c.Wait(t.Context(), joined, nil)
	assert.Equal(t, []any{e, cache.Finished}, []any{outcome, end})
	found, _, third := c.begin(1)
	assert.Equal(t, []any{e, cache.Finder}, []any{found, third})
}

func TestALoadThatBeganBeforeAnInvalidationIsNeitherJoinedNorStored(t *testing.T) {
	for name, invalidate := range map[string]func(fixture){
		"Forget":   func(c fixture) { c.Forget(keyOf(1)) },
		"Clear":    func(c fixture) { c.Sweep(&catalog.Sweep{All: true}) },
		"tag":      func(c fixture) { c.Sweep(&catalog.Sweep{Tag: "t"}) },
		"Swap":     func(c fixture) { c.Swap(nil) },
		"Distrust": func(c fixture) { c.Distrust("") },
	} {
		c := newCache(table.Bounded(10), cache.Lifetimes{})
		_, old, _ := c.begin(1, "t")
		invalidate(c)
		_, fresh, role := c.begin(1, "t")
		require.Equal(t, cache.Loader, role, name)
		c.finish(old, c.entry(1, 1, tagged("t")))
		assert.Nil(t, c.Get(keyOf(1)), name)
		c.finish(fresh, c.entry(1, 2, tagged("t")))
		assert.Equal(t, 2, c.get(1, 3), name)
	}
}

func TestManyLoadsAreFoundByTheirKeys(t *testing.T) {
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	loads := map[int]*cache.Load{}
	for key := range 5000 {
		_, loads[key], _ = c.begin(key)
	}
	for key, l := range loads {
		_, joined, _ := c.begin(key)
		require.Same(t, l, joined)
		c.finish(l, nil)
	}
	assert.Zero(t, c.figures.Stats().Running)
}

// A hookedTable runs a func at the nth change to it, on a goroutine of its own.
type hookedTable struct {
	table.Table
	countdown int
	hook      func()
	running   sync.WaitGroup
}

func (t *hookedTable) changed() {
	if t.countdown--; t.countdown == 0 {
		t.running.Go(t.hook)
	}
}

func (t *hookedTable) Delete(key keys.Key)             { t.changed(); t.Table.Delete(key) }
func (t *hookedTable) Put(e table.Entry) []table.Entry { t.changed(); return t.Table.Put(e) }

func TestLongWorkLetsMissesInAndKeepsItsPromise(t *testing.T) {
	const many = 20_000 // which is 80 batches
	for name, c := range map[string]struct {
		work func(fixture)
		want int // for a key that was there, asked for meanwhile
	}{
		"Clear": {func(c fixture) { c.Sweep(&catalog.Sweep{All: true}) }, 3},
		"Swap":  {func(c fixture) { c.Swap(c.entries(many, 2, cache.Traits{})) }, 2},
		"tag":   {work: func(c fixture) { c.Sweep(&catalog.Sweep{Tag: "t"}) }},
		"Add":   {work: func(c fixture) { c.Add(c.entries(many, 2, cache.Traits{})) }},
	} {
		tbl := &hookedTable{Table: table.Unbounded(0)}
		f := newCache(tbl, cache.Lifetimes{})
		f.Add(f.entries(many, 1, tagged("t")))
		var oldEntryWasLeft bool
		var got int
		tbl.countdown, tbl.hook = 1, func() {
			f.get(-1, 3)
			got = f.get(many-1, 3)
			oldEntryWasLeft = len(f.Before(many+1, 1)) > 0
		}
		c.work(f)
		tbl.running.Wait()
		assert.True(t, oldEntryWasLeft, "%s: a miss waited for all of it", name)
		if c.want != 0 {
			assert.Equal(t, c.want, got, name)
		}
		for key := range many {
			require.NotEqual(t, 1, f.get(key, 3), name)
		}
	}
}

func TestALoadDuringALongSweepOfItsTagIsNotStored(t *testing.T) {
	tbl := &hookedTable{Table: table.Unbounded(0)}
	c := newCache(tbl, cache.Lifetimes{})
	c.Add(c.entries(100_000, 1, tagged("t")))
	var during *cache.Load
	tbl.countdown, tbl.hook = 1, func() { _, during, _ = c.begin(-1, "t") }
	c.Sweep(&catalog.Sweep{Tag: "t"})
	tbl.running.Wait()
	c.finish(during, c.entry(-1, 1, tagged("t")))
	assert.Zero(t, c.figures.Stats().Entries)
}

func TestAClearMaySpareSeeds(t *testing.T) {
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	c.Add([]*cache.Entry{c.entry(1, 1, cache.Traits{Origin: cache.Seeded}), c.entry(2, 1, cache.Traits{})})
	c.Distrust("for now")
	assert.Equal(t, []int{1, 2, 3}, []int{c.get(1, 2), c.get(2, 2), c.get(2, 3)})
	assert.True(t, c.Fresh(c.Candidate(keyOf(1))))
	c.Distrust("")
	c.Sweep(&catalog.Sweep{All: true})
	assert.Equal(t, []int{4, 4}, []int{c.get(1, 4), c.get(1, 5)})
}

func TestEntriesAreFreedInTimeWhateverTheirLifetimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(table.Unbounded(0), cache.Lifetimes{TTL: time.Hour, StaleFor: time.Hour, ErrorTTL: time.Minute})
		c.get(1, 1)
		time.Sleep(10 * time.Minute)
		c.get(2, 1, "t")
		c.Add([]*cache.Entry{
			c.entry(3, 1, cache.Traits{Failure: errors.ErrUnsupported}),
			c.entry(4, 1, cache.Traits{Ends: cache.Ends{Saved: new(20 * time.Minute)}}),
		})
		var left []int
		for _, minute := range []time.Duration{11, 80, 120, 130} {
			time.Sleep(minute*time.Minute + time.Second - c.Now())
			left = append(left, c.figures.Stats().Entries)
		}
		assert.Equal(t, []int{3, 2, 1, 0}, left)
		assert.EqualValues(t, 4, c.figures.Stats().Expired)
	})
}

func TestTheOrderFollowsRandomChanges(t *testing.T) {
	c, random := newCache(table.Unbounded(0), cache.Lifetimes{}), rand.New(rand.NewPCG(1, 2))
	var want []*cache.Entry
	for step := range 30_000 {
		if growing := step/5000%2 == 0; len(want) == 0 || random.IntN(4) > 0 == growing {
			want = append(want, c.entry(step, 0, cache.Traits{}))
			c.Add(want[len(want)-1:])
		} else {
			i := []int{0, random.IntN(len(want)), len(want) - 1}[random.IntN(3)]
			require.True(t, c.Forget(want[i].ID()))
			require.Nil(t, c.Numbered(want[i].Seq()))
			want = slices.Delete(want, i, i+1)
		}
		if step%100 == 0 && len(want) > 0 {
			require.True(t, slices.Equal(want, c.listed()))
			i := random.IntN(len(want))
			before := c.Before(want[i].Seq(), 100)
			slices.Reverse(before)
			require.True(t, slices.Equal(want[max(i-100, 0):i], before))
			require.Same(t, want[i], c.Numbered(want[i].Seq()))
		}
	}
}

func TestAListingIsNeverAMixOfTwoSwaps(t *testing.T) {
	const size = 10_000
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	c.Swap(c.entries(size, 0, cache.Traits{}))
	var wg sync.WaitGroup
	wg.Go(func() {
		for value := range 20 {
			c.Swap(c.entries(size, value, cache.Traits{}))
		}
	})
	for range 20 {
		all := c.listed()
		require.Len(t, all, size)
		require.False(t, slices.ContainsFunc(all, func(e *cache.Entry) bool { return e.Value != all[0].Value }))
	}
	wg.Wait()
}
