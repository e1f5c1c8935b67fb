// Package cache holds one function's entries and the loads that will add to them, with
// their expiry, tags and invalidation. It knows nothing of what an entry's value is.
//
// # Locking
//
// A cache has one lock. Hits do not take it. No code from outside runs under it but the
// table's, and a Watcher's. Whatever may be long lets go of it between batches, and so
// holds up no call for long. No cache takes another's lock while it has its own. A budget's
// lock, and that of package cascade, come after a cache's.
//
// # Invalidation
//
// Once an invalidation has returned, no entry that it covers is found, and no load that
// began before it is joined or stored.
package cache

import (
	"runtime"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/table"
)

// A Key names an entry.
type Key = keyenc.Key

// batch is how many entries are dealt with under one taking of the lock.
const batch = 256

// A Cache is a table, the indexes that follow its contents, and the loads under way.
type Cache struct {
	// There is either a table, or a part in a budget.
	table    table.Table
	hashed   HashTable // nil unless the table is one
	budgeted *budget.Table

	clock
	// A Clear raises these two, which puts every entry up to them out of use at once. The
	// second is for seeds.
	cleared, seedsCleared atomic.Uint64
	Lifetimes

	// OnRemove, unless it is nil, is given each computed entry that is no failure, once the
	// cache has let it go or turned it down. It is set before the cache is used.
	OnRemove func(*Entry)

	links     *cascade.Holder // nil unless it cascades
	parts     *parts          // nil unless it is Divided
	part      *part           // nil unless it is one
	figures   *catalog.Figures
	self      weak.Pointer[Cache] // for timers and watchers, which must not keep it alive
	refreshes atomic.Int32        // that have not finished
	suspended atomic.Pointer[string]

	_      [64]byte // keeps what misses write off the cache lines that hits read
	mu     sync.Mutex
	closed bool
	clears uint64 // how many there have been
	purges int    // how many are under way that leave cleared entries in the table meanwhile
	order  order
	sizes  sizes
	tags   tagIndex
	expiry expiry
	loads  loads
	scopes map[*Scope]struct{} // the isolated ones that are open
	holds  []*catalog.Sweep
	swap   *swap

	chores    chores
	charged   int64 // to the budget, for links
	recursion recursion
	// hasWatchers means that some entry has had a Watcher.
	hasWatchers bool

	jobs map[*job]struct{} // until their goroutines exit
}

// New returns an empty cache on t.
func New(t table.Table, lifetimes Lifetimes, figures *catalog.Figures) *Cache {
	c := newCache(t, lifetimes, figures)
	runtime.AddCleanup(c, (*alarm).stop, c.expiry.alarm)
	return c
}

func newCache(t table.Table, lifetimes Lifetimes, figures *catalog.Figures) *Cache {
	c := &Cache{table: t, Lifetimes: lifetimes, figures: figures}
	c.hashed, _ = t.(HashTable)
	c.clock.start(lifetimes.FromResults)
	c.self, c.expiry.alarm = weak.Make(c), new(alarm)
	return c
}

// Peek returns the entry of key in any scope, unless it has expired. It counts as no use.
func (c *Cache) Peek(key Key) *Entry {
	c.mu.Lock()
	defer c.unlock()
	for key := range c.variants(key) {
		if e := c.find(key); e != nil && !c.closed && c.unexpired(e, c.Now()) {
			return e
		}
	}
	return nil
}

// find is peek that sees the entries of a Swap too. The lock is held.
func (c *Cache) find(key Key) *Entry {
	if c.swap != nil {
		c.admit(c.swap.take(key))
	}
	return c.peek(key)
}

// admit stores e, which may be nil, in place of any entry with its key. The lock is held.
func (c *Cache) admit(e *Entry) {
	if e != nil {
		c.put(e, c.peek(e.head.Key), c.priceOf(e))
	}
}

// put is admit, given the entry that is there. Every entry comes in by it.
func (c *Cache) put(e, old *Entry, price budget.Price) {
	x := e.meta.Load()
	if !c.takes(e) || x != nil && !c.watch(x) {
		c.letGo(e)
		return
	}
	if c.links != nil && !c.storeNode(e, &price) {
		x.unwatch()
		c.letGo(e)
		return
	}
	if old != nil {
		c.unindex(old)
	} else if c.purges > 0 {
		c.removeOneCleared()
	}
	c.order.add(e)
	c.sizes.add(e, 1)
	c.became(e.head.Key, causes.Forgotten)
	if x != nil {
		if c.budgeted != nil {
			price.Size += c.tags.growth(x.tags)
		}
		c.tags.add(e, x.tags)
		x.scope.add(e)
	}
	c.schedule(e, x)
	if c.budgeted != nil {
		c.putInBudget(e, price, old != nil)
	} else {
		c.putInTable(e)
	}
	c.showStored()
}

func (c *Cache) takes(e *Entry) bool {
	x := e.traits()
	return !c.closed && (c.suspended.Load() == nil || x.origin == Seeded || x.brief) && (!x.ownExpiry || x.lingers || c.Now() < x.expires)
}

// evicted is given each entry that the table has dropped. The lock is held.
func (c *Cache) evicted(e *Entry) {
	if c.unindex(e) && c.isLive(e) {
		c.figures.Count(catalog.Evicted)
		c.became(e.head.Key, causes.Evicted)
	}
}

// became notes what the next miss of a key is to be put down to, if an inspector wants to know.
func (c *Cache) became(key Key, next causes.Cause) {
	if s := c.figures.Causes(); s != nil && c.part == nil && s.Follows(key.Hash(loadSeed)) {
		s.Became(key.Hash(loadSeed), c.Now(), next)
	}
}

// remove takes an entry out, and reports whether it was in. The lock is held.
func (c *Cache) remove(e *Entry) bool {
	if !c.unindex(e) {
		return false
	}
	c.deleteFromTable(e)
	c.showStored()
	return true
}

// unindex is the one way out, for an entry that is evicted, replaced, expired or dropped.
func (c *Cache) unindex(e *Entry) bool {
	if !c.order.remove(e) {
		return false
	}
	c.sizes.add(e, -1)
	if x := e.meta.Load(); x != nil {
		c.tags.remove(e, x.tags)
		x.scope.remove(e)
		c.expiry.remove(x)
		if x.unwatch(); x.node != nil {
			x.node.Release()
		}
	}
	c.letGo(e)
	return true
}
