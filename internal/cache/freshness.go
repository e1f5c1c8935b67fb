package cache

// This file says what an entry is good for at a given moment. Little of it takes the lock.

// isLive reports whether e has not been invalidated, though it may still be in the table.
func (c *Cache) isLive(e *Entry) bool {
	return c.isUncleared(e) && (c.links == nil || !e.traits().node.Invalid())
}

func (c *Cache) isUncleared(e *Entry) bool {
	return e.seq > c.cleared.Load() || e.Origin() == Seeded && e.seq > c.seedsCleared.Load()
}

// Timeless reports whether e never expires and came after the last clear, and so is Fresh.
// Unlike Fresh it is inlined, so a hit asks it first.
func (c *Cache) Timeless(e *Entry) bool { return e.due == Never && e.seq > c.cleared.Load() }

// Fresh reports whether a hit on e needs nothing but counting, in a cache that does not cascade.
func (c *Cache) Fresh(e *Entry) bool { return (e.due == Never || c.Now() < e.due) && c.isUncleared(e) }

// FreshAt is Fresh for a caller that has read the clock.
func (c *Cache) FreshAt(e *Entry, now Time) bool { return now < e.due && c.isUncleared(e) }

func (c *Cache) unexpired(e *Entry, now Time) bool { return now < c.ExpiresAt(e) && c.isLive(e) }

// usable returns e, which may be nil, if it can answer a call.
func (c *Cache) usable(e *Entry) *Entry {
	if e == nil || !c.isLive(e) {
		return nil
	}
	if e.due == Never {
		return e
	}
	if now := c.Now(); now < c.ExpiresAt(e) || c.standsIn(e, now) {
		return e
	}
	return nil
}

// A State is what a hit on a usable entry must do.
type State uint8

// The states.
const (
	Current State = iota
	Due           // it wants refreshing
	Stale         // it has expired, and stands in for a failure that is being remembered
)

// StateOf returns the state of an entry that Get or Begin gave.
func (c *Cache) StateOf(e *Entry) State {
	if e.due == Never || e.Failure() != nil || e.traits().lingers {
		return Current
	}
	switch now := c.Now(); {
	case c.standsIn(e, now):
		return Stale
	case now >= e.due && c.RefreshAfter > 0:
		return Due
	}
	return Current
}

func (c *Cache) standsIn(e *Entry, now Time) bool {
	until := Time(e.traits().standsInUntil.Load())
	return until != 0 && now >= c.ExpiresAt(e) && now < until
}

// Fallback returns the entry to serve in place of a failure, or nil. If the failure is
// one to remember, the entry stands in for it for that long too.
func (c *Cache) Fallback(key Key, remember bool) *Entry {
	if c.StaleFor == 0 {
		return nil
	}
	e, now := c.peek(key), c.Now()
	if e == nil || e.Failure() != nil || now >= c.uselessAt(e) || !c.isLive(e) {
		return nil
	}
	if remember {
		c.ownMeta(e).standsInUntil.Store(int64(min(After(now, c.ErrorTTL), c.uselessAt(e))))
	}
	return e
}

// Superseded returns the entry that l would replace if it finished now, or nil.
func (c *Cache) Superseded(l *Load) *Entry {
	c.mu.Lock()
	defer c.unlock()
	if l.invalid || l.IsOver() {
		return nil
	}
	return c.peek(l.key)
}

// uselessAt is when e can no longer be served, even as stale.
func (c *Cache) uselessAt(e *Entry) Time {
	if x := e.traits(); x.lingers {
		return e.Born + briefly + e.Cost()
	} else if x.failure != nil || x.brief {
		return x.expires
	}
	return After(c.ExpiresAt(e), c.StaleFor)
}
