package cache

import (
	"slices"

	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/observe/catalog"
)

// Forget drops the entry and the loads of key, in every scope, and reports whether there
// was an entry that had not expired.
func (c *Cache) Forget(key Key) (found bool) {
	for _, part := range c.parts.all() {
		found = part.Forget(key) || found
	}
	c.mu.Lock()
	defer c.unlock()
	return c.forget(key) || found
}

func (c *Cache) forget(key Key) (found bool) {
	for key := range c.variants(key) {
		c.loads.invalidate(key)
		if e := c.find(key); e != nil && c.remove(e) {
			found = found || c.unexpired(e, c.Now())
		}
	}
	c.catchUp() // one that was evicted just now must not be listed, or replaced
	if c.links != nil {
		c.dropLater(c.links.Index().Forget(key))
	}
	return found
}

// Add stores entries that were not loaded here, in place of any entries and loads with
// their keys.
func (c *Cache) Add(entries []*Entry) {
	c.mu.Lock()
	defer c.unlock()
	for some := range slices.Chunk(entries, batch) {
		for _, e := range some {
			c.forget(e.head.Key)
		}
		for _, e := range some {
			c.admit(e)
		}
		if len(entries) > batch {
			c.pause()
		}
	}
}

// Replace puts renewed, or nothing if that is nil, in the place of old, unless old has
// gone already. What was built from old, or from a result before it, goes either way.
// It reports whether old was there.
func (c *Cache) Replace(old, renewed *Entry) bool {
	price := c.priceOf(renewed)
	c.mu.Lock()
	defer c.unlock()
	c.catchUp() // a load that found it evicted does not expect to replace anything
	found := c.remove(old) && c.isLive(old)
	if c.links != nil {
		node := old.traits().node
		c.dropLater(append(cascade.Invalidate(node), c.links.Index().Refute(node.Key(), true)...))
	}
	// A sweep that is under way may have begun after renewed was computed.
	if found && renewed != nil && !slices.ContainsFunc(c.holds, func(s *catalog.Sweep) bool { return !s.Done.Load() && old.Labels().areSweptBy(s) }) {
		c.put(renewed, c.peek(renewed.head.Key), price)
	} else {
		c.letGo(renewed)
	}
	return found
}

// Sweep drops all the entries and loads, or those with a tag.
func (c *Cache) Sweep(s *catalog.Sweep) {
	for _, part := range c.parts.all() {
		part.Sweep(s)
	}
	c.mu.Lock()
	defer c.unlock()
	if s.All {
		c.clear(s.KeepSeeds)
		c.purge()
		return
	}
	c.finishSwap()
	for l := c.loads.oldest; l != nil; l = l.newer {
		if l.labels.areSweptBy(s) {
			l.invalidate()
		}
	}
	tagged := c.tags.sets[s.Tag]
	if tagged.len() >= batch && !slices.Contains(c.holds, s) {
		// A load could read an entry that is yet to go.
		c.holds = append(c.holds, s)
		defer c.release(s)
		defer s.Done.Store(true)
	}
	if c.removeAll(tagged, s.KeepSeeds); c.links != nil {
		c.dropLater(c.links.Index().ForgetTag(s.Tag))
	}
}

// Hold keeps what s would drop from being stored, if its load begins before s is done.
// The returned func follows that.
func (c *Cache) Hold(s *catalog.Sweep) (release func()) {
	if c.parts != nil {
		return c.parts.hold(s)
	}
	c.mu.Lock()
	defer c.unlock()
	c.holds = append(c.holds, s)
	return func() {
		c.mu.Lock()
		defer c.unlock()
		c.release(s)
	}
}

func (c *Cache) release(s *catalog.Sweep) {
	c.holds = slices.DeleteFunc(c.holds, func(held *catalog.Sweep) bool { return held == s })
}

// Distrust drops all but the seeds, and frees their memory in the background if that
// takes long. Unless why is empty, it stores nothing more until it is called again.
func (c *Cache) Distrust(why string) {
	c.mu.Lock()
	defer c.unlock()
	if c.suspended.Store(nil); why != "" {
		c.suspended.Store(&why)
	}
	c.clearSoon()
}

// ClearSoon is Distrust that changes nothing about what is stored afterwards.
func (c *Cache) ClearSoon() {
	c.mu.Lock()
	defer c.unlock()
	c.clearSoon()
}

func (c *Cache) clearSoon() {
	if c.clear(true); c.order.len <= 16*batch {
		c.purge()
		return
	}
	go func() {
		c.mu.Lock()
		defer c.unlock()
		c.purge()
	}()
}

// Suspended returns why nothing is being stored, or "".
func (c *Cache) Suspended() string {
	if why := c.suspended.Load(); why != nil {
		return *why
	}
	return ""
}

// clear puts every entry and load out of use, in one step. The lock is held.
func (c *Cache) clear(keepSeeds bool) {
	c.figures.Count(catalog.Cleared)
	if c.putOutOfUse(keepSeeds); c.links != nil {
		c.dropLater(c.links.Index().Clear(keepSeeds))
	}
}

// putOutOfUse is clear that does not cascade.
func (c *Cache) putOutOfUse(keepSeeds bool) {
	for l := c.loads.oldest; l != nil; l = l.newer {
		l.invalidate()
	}
	if c.swap = nil; !keepSeeds {
		c.seedsCleared.Store(c.order.last)
	}
	c.cleared.Store(c.order.last)
	c.clears++
}

// purge removes the entries that have been cleared. The lock is held, and let go between
// batches.
func (c *Cache) purge() {
	if n := c.order.len; c.table != nil && n > 0 && n <= batch && c.seedsCleared.Load() == c.order.last {
		c.table.Clear()
	}
	c.purges++
	defer func() { c.purges-- }()
	c.removeWhere(c.cleared.Load(), func(e *Entry) bool { return !c.isLive(e) })
}

// removeOneCleared makes room, so that a full table evicts no live entry while it has dead
// ones. In a Swap it also spares the table shrinking and growing again, each one long step.
func (c *Cache) removeOneCleared() {
	if oldest := c.order.firstAbove(0); oldest != nil && !c.isLive(oldest) {
		c.remove(oldest)
	}
}

// removeWhere looks at the entries numbered up to last, a batch at a time.
func (c *Cache) removeWhere(last uint64, drop func(*Entry) bool) {
	for seq := uint64(0); ; c.pause() {
		some := take(c.order.above(seq), batch)
		for _, e := range some {
			if seq = e.seq; seq > last {
				return
			}
			if drop(e) {
				c.remove(e)
			}
		}
		if len(some) < batch {
			return
		}
	}
}

// DropComputed removes the entries that were loaded here, and leaves the loads under way.
func (c *Cache) DropComputed() {
	c.mu.Lock()
	defer c.unlock()
	c.removeWhere(c.order.last, func(e *Entry) bool { return e.Origin() == Computed })
}

func (c *Cache) collected(seq uint64) {
	c.mu.Lock()
	defer c.unlockWithoutWaiting()
	if e := c.order.find(seq); e != nil && c.remove(e) {
		c.figures.Count(catalog.Collected)
	}
}

// Close empties the cache for good, and reports whether it was open. Its table may then
// serve another.
func (c *Cache) Close() (wasOpen bool) {
	parts := c.parts.all()
	for _, part := range parts {
		part.End()
	}
	c.mu.Lock()
	defer c.unlock()
	if parts != nil {
		c.parts.closed = parts
	}
	wasOpen, c.closed = !c.closed, true
	c.expiry.alarm.stop()
	c.clear(false)
	c.purge()
	return wasOpen
}
