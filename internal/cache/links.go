package cache

import (
	"runtime"
	"time"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cascade"
)

// This file is what a cache does if it cascades: each load and entry has a node in the graph
// of what was built from what.

// ghostShare is the part of a budget that one function's remote ghosts may take.
const ghostShare = 4

// Cascade puts a new cache in the graph. x is that of its function.
func (c *Cache) Cascade(x *cascade.Index) {
	self := c.self
	c.links = cascade.NewHolder(x, func(nodes []*cascade.Node) {
		if c := self.Value(); c != nil {
			c.removeInvalid(nodes)
		}
	})
	c.clock.start(true) // it inherits ends that hold on the wall clock
	runtime.AddCleanup(c, (*cascade.Holder).Abandon, c.links)
}

func (c *Cache) removeInvalid(nodes []*cascade.Node) {
	c.mu.Lock()
	defer c.unlock()
	for i, n := range nodes {
		if e := c.order.find(n.Seq); e != nil {
			c.remove(e)
		}
		if (i+1)%batch == 0 {
			c.pause()
		}
	}
}

// dropLater has the entries removed once the lock has been let go. They are of no use already.
func (c *Cache) dropLater(dropped cascade.Dropped) {
	c.chores.dropped = append(c.chores.dropped, dropped...)
}

// Read makes the readers depend on an entry that Get gave. It reports false if that has gone since.
func (c *Cache) Read(readers cascade.Readers, e *Entry) bool {
	return readers.Read(e.traits().node) && c.isLive(e)
}

// ReadUncached makes the readers depend on a call that ran with no load.
func (c *Cache) ReadUncached(readers cascade.Readers, key Key, tags []string) {
	readers.ReadUncached(c.links, key, tags)
}

// Lingering returns an entry that had expired, with what it read, before it was made. That still
// serves the outermost computation that it was made for, which could otherwise take exponential time.
func (c *Cache) Lingering(readers cascade.Readers, key Key) *Entry {
	if e := c.peek(key); e != nil && e.traits().lingers && c.Now() < c.uselessAt(e) && readers.ShareRootWith(e.traits().node) {
		return e
	}
	return nil
}

// Refute drops what was built from earlier results of a key that has no entry.
func (c *Cache) Refute(key Key) {
	if c.links != nil {
		c.links.Index().Refute(key, false).Remove()
	}
}

// Limit has the readers expire no later than a result would that had the given life, or Never.
func (c *Cache) Limit(readers cascade.Readers, life time.Duration) {
	now := c.Now()
	readers.ExpireBy(c.onTheClock(min(After(now, life), c.ttlEnd(now))))
}

// read makes the readers depend on n, or invalidates them if that is too late. The lock is held.
func (c *Cache) read(readers cascade.Readers, n *cascade.Node) {
	if readers.Any() && !readers.Read(n) {
		c.dropLater(cascade.Invalidate(readers[:]...))
	}
}

// Node returns nil unless the cache cascades.
func (e *Entry) Node() *cascade.Node { return e.traits().node }

// Do does the work of the load, on the calling goroutine.
func (l *Load) Do(work func()) {
	if l.node != nil {
		l.node.Run(&l.Task, work)
	} else {
		l.Run(work)
	}
}

// Node returns nil unless the cache cascades.
func (l *Load) Node() *cascade.Node { return l.node }

// Inherit returns the end that the entry of a node takes from those that it has read, or nil,
// and whether it has read any.
func (c *Cache) Inherit(n *cascade.Node) (end *Time, dependent bool) {
	now := c.Now()
	left, expires, dependent := n.Limit()
	if expires {
		end = new(After(now, left))
	}
	return end, dependent
}

func (c *Cache) startNode(l *Load, r *Request) {
	l.node = c.links.NewNode(r.Unscoped, r.Tags, false)
	if l.node.BegunBy(r.Readers); l.heldBy != nil {
		cascade.Invalidate(l.node) // it may read what a sweep is yet to drop
	}
	if c.read(r.Readers, l.node); l.group != nil {
		c.dropLater(cascade.Readers{l.node}.Join(l.group.node))
	}
}

// finishNode ties the node of l to e, which may be nil, and has its readers expire with that.
func (c *Cache) finishNode(l *Load, e *Entry) {
	now := c.Now()
	expires := c.ttlEnd(now)
	if e != nil {
		x := e.meta.Load()
		x.node, expires = l.node, x.expires
		x.lingers = l.node.IsInner() && x.inherited && expires <= now
	}
	if c.suspended.Load() != nil {
		expires = min(expires, now+briefly)
	}
	l.node.ExpireBy(c.onTheClock(expires))
}

// onTheClock returns the zero time for Never.
func (c *Cache) onTheClock(t Time) time.Time {
	if t == Never {
		return time.Time{}
	}
	return time.Now().Add(t - c.Now())
}

// storeNode is given an entry that is about to be put. It reports false if that is invalid.
func (c *Cache) storeNode(e *Entry, price *budget.Price) bool {
	x := e.meta.Load()
	if x.node == nil {
		x.node = c.links.NewNode(e.head.Key, x.tags, x.origin == Seeded)
		x.node.ExpireBy(c.onTheClock(x.expires))
	}
	bytes, ok := x.node.Store(x.failure != nil)
	price.Size, x.node.Seq = price.Size+bytes, c.order.last+1
	return ok
}

// chargeLinks tells the budget what the graph keeps for the entries. The lock is held.
func (c *Cache) chargeLinks() {
	if bytes := c.links.Bytes(); bytes != c.charged || c.links.Allowance.Load() == 0 {
		limit, settle := c.budgeted.SetExtra(bytes)
		c.charged, c.chores.settle = bytes, c.chores.settle || settle
		c.links.Allowance.Store(limit/ghostShare + 1)
	}
}
