package cache_test

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/table"
)

// These are about what happens while long work has let go of the lock, or is cut short.

func TestAReplacementDuringALongSweepOfItsTagIsNotStored(t *testing.T) {
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	c.get(1, 1, "t")
	c.get(2, 1, "other")
	defer c.Hold(&catalog.Sweep{Tag: "t"})()
	require.True(t, c.Replace(c.Get(keyOf(1)), c.entry(1, 2, tagged("t"))))
	require.True(t, c.Replace(c.Get(keyOf(2)), c.entry(2, 2, tagged("other"))))
	assert.Equal(t, []int{3, 2}, []int{c.get(1, 3), c.get(2, 3)})
}

func TestAFullTableEvictsNothingOfASwapForCallsMeanwhile(t *testing.T) {
	const many = 20_000
	c := newCache(table.Bounded(many), cache.Lifetimes{})
	c.Add(c.entries(many, 1, cache.Traits{}))
	var others []*cache.Entry
	for key := range many {
		others = append(others, c.entry(many+key, 2, cache.Traits{}))
	}
	var wg sync.WaitGroup
	wg.Go(func() { c.Swap(others) })
	for c.Get(keyOf(many-1)) != nil {
		c.Running(0) // it waits for the lock
	}
	for key := 2*many - 1; key >= many; key-- {
		require.Equal(t, 2, c.get(key, 3))
	}
	wg.Wait()
	assert.Zero(t, c.figures.Stats().Evicted)
}

func TestAListingIsWholeThoughASwapComesDuringAClear(t *testing.T) {
	const many, swapped = 100_000, 10_000
	tbl := &hookedTable{Table: table.Unbounded(0)}
	c := newCache(tbl, cache.Lifetimes{})
	c.Add(c.entries(many, 1, cache.Traits{}))
	others := c.entries(swapped, 2, cache.Traits{})
	tbl.countdown, tbl.hook = 1, func() {
		tbl.running.Go(func() { c.Swap(others) })
		for n := 0; n != swapped; {
			if n = len(c.listed()); n != 0 && !assert.Equal(t, swapped, n) {
				return
			}
		}
	}
	c.Sweep(&catalog.Sweep{All: true})
	tbl.running.Wait()
}

func TestAListingThatMeetsACloseSaysSo(t *testing.T) {
	const many = 100_000
	c := newCache(table.Unbounded(0), cache.Lifetimes{})
	c.Add(c.entries(many, 1, cache.Traits{}))
	var wg sync.WaitGroup
	wg.Go(func() { c.Close() })
	for all, open := c.Entries(); open; all, open = c.Entries() {
		require.Equal(t, many, len(all)) //nolint:testifylint // Len would print them all
	}
	wg.Wait()
}

func TestEntriesAreFreedBehindOneThatLastsLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(table.Unbounded(0), cache.Lifetimes{TTL: time.Second, ErrorTTL: time.Hour})
		c.Add(c.entries(1000, 1, cache.Traits{Failure: errors.ErrUnsupported}))
		for key := range 10 {
			c.get(-1-key, 1)
		}
		time.Sleep(2 * time.Second)
		assert.Equal(t, 1000, c.figures.Stats().Entries)
		time.Sleep(time.Hour)
		assert.Zero(t, c.figures.Stats().Entries)
	})
}

type panickyTable struct{ table.Table }

func (t *panickyTable) Put(e table.Entry) []table.Entry {
	t.Table.Put(e)
	panic("a bug in the table")
}

func TestATableThatPanicsKeepsNothingAndHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(&panickyTable{table.LRU(1)}, cache.Lifetimes{})
		_, l, _ := c.begin(1)
		_, joined, _ := c.begin(1)
		e := c.entry(1, 1, cache.Traits{})
		assert.Panics(t, func() { c.finish(l, e) })
		outcome, _ := c.Wait(t.Context(), joined, nil)
		assert.Same(t, e, outcome)
		assert.Empty(t, c.listed())
		assert.Nil(t, c.Get(keyOf(1)))
	})
}
