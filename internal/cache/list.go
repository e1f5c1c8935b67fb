package cache

import "slices"

// This file lets others read the entries.

// Entries returns those that have not expired, oldest first. They are never a mix of
// what came before a Clear or a Swap and what came after. It also reports whether the cache
// was still open, without which an empty list says nothing.
func (c *Cache) Entries() (_ []*Entry, open bool) {
	var batches [][]*Entry
	c.mu.Lock()
	c.finishSwap()
	clears, began := c.clears, c.order.last
	for seq := uint64(0); ; {
		some := take(c.order.above(seq), 16*batch)
		if batches = append(batches, some); len(some) < 16*batch {
			break
		}
		seq = some[len(some)-1].seq
		if c.pause(); c.clears != clears {
			c.finishSwap()
			batches, seq, clears, began = nil, 0, c.clears, c.order.last
		}
	}
	cleared, seedsCleared, open := c.cleared.Load(), c.seedsCleared.Load(), !c.closed
	c.unlock()

	all, now := slices.Concat(batches...), c.Now()
	newest := map[Key]*Entry{} // of those stored meanwhile, which may have replaced one that was read
	for i := len(all) - 1; i >= 0 && all[i].seq > began; i-- {
		if newest[all[i].head.Key] == nil {
			newest[all[i].head.Key] = all[i]
		}
	}
	return slices.DeleteFunc(all, func(e *Entry) bool {
		live := e.seq > cleared || e.Origin() == Seeded && e.seq > seedsCleared
		return !live || e.traits().node.Invalid() || now >= c.ExpiresAt(e) || newest[e.head.Key] != nil && newest[e.head.Key] != e
	}), open
}

// Before returns up to n entries numbered below seq, newest first.
func (c *Cache) Before(seq uint64, n int) []*Entry {
	c.mu.Lock()
	defer c.unlock()
	return take(c.order.below(seq), n)
}

// Numbered returns the entry with the number, or nil.
func (c *Cache) Numbered(seq uint64) *Entry {
	c.mu.Lock()
	defer c.unlock()
	return c.order.find(seq)
}

// Holding returns the entry of key, even if that has expired, or nil. It counts as no use.
func (c *Cache) Holding(key Key) *Entry {
	c.mu.Lock()
	defer c.unlock()
	if e := c.find(key); e != nil && c.isLive(e) {
		return e
	}
	return nil
}

// A Running is a load under way.
type Running struct {
	Key       Key
	Began     Time
	Note      any
	IsRefresh bool
}

// Running returns the oldest n loads.
func (c *Cache) Running(n int) (running []Running) {
	c.mu.Lock()
	defer c.unlock()
	for l := c.loads.oldest; l != nil && len(running) < n; l = l.newer {
		running = append(running, Running{l.key, l.Began, l.note, l.IsRefresh()})
	}
	return running
}
