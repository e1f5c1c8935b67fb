package reflectmemo

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
)

// shrinkAbove is the size past which a Go map is worth replacing once it has
// emptied, since it never shrinks by itself.
const shrinkAbove = 1024

// A cache is a table, the indexes that follow its contents, and the flights
// that will add to it. Hits go straight to the table. All else takes the lock,
// under which no user code runs but the table's.
type cache struct {
	table    table.Table
	record   *catalog.Function
	self     weak.Pointer[cache] // for timers and cleanups, which must not keep it alive
	epoch    time.Time
	staleFor time.Duration // how long an expired result is kept for StaleOnError
	errorTTL time.Duration

	refreshes atomic.Int32           // that have not landed
	unheard   atomic.Pointer[string] // why a store's invalidations do not arrive, or nil

	mu     sync.Mutex
	closed bool
	ledger ledger
	labels labelIndex
	expiry expiry
	scopes map[*scope]struct{} // the isolated ones that are open
	holds  []*catalog.Sweep

	flights        map[keyenc.Key]*flight // the current ones
	mostFlights    int
	oldest, newest *flight                   // of all that have not landed
	refreshing     map[*flight]chan struct{} // closed as each goroutine exits
}

func (c *cache) now() time.Duration { return time.Since(c.epoch) }

func (c *cache) get(key keyenc.Key) *entry {
	e, _ := c.table.Get(keys.Key(key)).(*entry)
	return e
}

func (c *cache) peek(key keyenc.Key) *entry {
	e, _ := c.table.Peek(keys.Key(key)).(*entry)
	return e
}

// put stores a sealed entry. The lock is held.
func (c *cache) put(e *entry) {
	if c.closed || c.unheard.Load() != nil && e.extra().origin != seeded || !c.watchWeak(e) {
		return
	}
	if old := c.peek(e.key); old != nil {
		c.unindex(old)
	}
	evicted := c.table.Put(e)
	c.ledger.add(e)
	if e.more != nil {
		c.labels.add(e)
		c.schedule(e)
	}
	for _, out := range evicted {
		if out, ok := out.(*entry); ok && c.unindex(out) {
			c.record.Count(catalog.Evicted)
		}
	}
	c.record.Stored.Store(int64(c.ledger.len()))
}

// remove takes an entry out, and reports whether it was in. The lock is held.
func (c *cache) remove(e *entry) bool {
	if !c.unindex(e) {
		return false
	}
	if c.peek(e.key) == e {
		c.table.Delete(e.Key())
	}
	c.record.Stored.Store(int64(c.ledger.len()))
	return true
}

func (c *cache) unindex(e *entry) bool {
	if !c.ledger.remove(e) {
		return false
	}
	if e.more != nil {
		c.labels.remove(e)
		c.expiry.remove(e)
		unwatchWeak(e)
	}
	return true
}

// find returns the usable entry for key without counting as a use. It takes the
// lock so as not to see a table that is half swapped.
func (c *cache) find(key keyenc.Key) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key := range c.variants(key) {
		if e := c.peek(key); e != nil && !c.closed && c.now() < e.extra().expires {
			return e
		}
	}
	return nil
}

// fresh returns the entries that have not expired, oldest first.
func (c *cache) fresh() []*entry {
	c.mu.Lock()
	all := c.ledger.all()
	c.mu.Unlock()
	now := c.now()
	return slices.DeleteFunc(all, func(e *entry) bool { return now >= e.extra().expires })
}

// forget drops the entry and the flight of key, and reports whether there was an
// entry that had not expired.
func (c *cache) forget(key keyenc.Key) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.forgetLocked(key)
}

func (c *cache) forgetLocked(key keyenc.Key) (found bool) {
	for key := range c.variants(key) {
		c.ground(key)
		if e := c.peek(key); e != nil && c.remove(e) {
			found = found || c.now() < e.extra().expires
		}
	}
	return found
}

// install stores entries that were not computed here, in place of everything if
// replace is set. A call that misses meanwhile waits for the lock, so to callers
// it is all one step.
func (c *cache) install(entries []*entry, replace bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if replace {
		c.sweepLocked(&catalog.Sweep{All: true})
	}
	for _, e := range entries {
		c.forgetLocked(e.key)
	}
	for _, e := range entries {
		c.put(e)
	}
}

// replace puts renewed, or nothing if that is nil, in the place of old, unless
// old has gone already. It reports whether old was there.
func (c *cache) replace(old, renewed *entry) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	found := c.remove(old)
	if found && renewed != nil {
		c.put(renewed)
	}
	return found
}

// dropComputed removes the entries that were computed here, and leaves the flights.
func (c *cache) dropComputed() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.ledger.all() {
		if e.extra().origin == computed {
			c.remove(e)
		}
	}
}

func (c *cache) sweep(s *catalog.Sweep) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sweepLocked(s)
}

func (c *cache) sweepLocked(s *catalog.Sweep) {
	if c.closed {
		return // the table may be a successor's by now
	}
	for key, f := range c.flights {
		if f.sweptBy(s) {
			c.ground(key)
		}
	}
	if !s.All {
		c.removeLabelled(label{tag: s.Tag})
		return
	}
	all := c.ledger.all()
	c.table.Clear()
	c.ledger.clear()
	c.labels, c.expiry.queue = labelIndex{}, nil
	c.record.Stored.Store(0)
	for _, e := range all {
		if unwatchWeak(e); !e.extra().sweptBy(s) {
			c.put(e.reissue())
		}
	}
}

// reissue returns an entry like e that can be put anew, while readers still
// have e.
func (e *entry) reissue() *entry {
	return &entry{key: e.key, results: e.results, cost: e.cost, born: e.born, more: e.more}
}

func (c *cache) hold(s *catalog.Sweep) (release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holds = append(c.holds, s)
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.holds = slices.DeleteFunc(c.holds, func(held *catalog.Sweep) bool { return held == s })
	}
}

// close empties the cache for good, and reports whether it was open.
func (c *cache) close() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	c.sweepLocked(&catalog.Sweep{All: true})
	c.closed = true
	c.expiry.alarm.stop()
	return true
}
