package cache

// A swap is the entries that are to replace all others, and are not in the table yet.
// A lookup under the lock sees them, so to callers the change is one step.
type swap struct {
	entries []*Entry
	byKey   map[Key]*Entry
}

// take returns nil if the key has no entry waiting.
func (s *swap) take(key Key) *Entry {
	e := s.byKey[key]
	delete(s.byKey, key)
	return e
}

// Swap replaces every entry with the given ones.
func (c *Cache) Swap(entries []*Entry) {
	s := &swap{entries, make(map[Key]*Entry, len(entries))}
	for _, e := range entries {
		s.byKey[e.head.Key] = e
	}
	c.mu.Lock()
	defer c.unlock()
	c.clear(false)
	c.purges++
	defer func() { c.purges-- }()
	if c.swap = s; !c.countsEntries() {
		c.purge()
	}
	c.finishSwap()
	c.purge()
}

// countsEntries reports whether to take out any one entry is known to make room for any other.
func (c *Cache) countsEntries() bool {
	weighed, ok := c.table.(interface{ LimitBytes() int64 })
	return c.hashed != nil && (!ok || weighed.LimitBytes() == 0)
}

// finishSwap stores whatever is waiting. The lock is held, and let go between batches.
func (c *Cache) finishSwap() {
	for n := 1; c.swap != nil; n++ {
		s := c.swap
		if len(s.entries) == 0 {
			c.swap = nil
			return
		}
		if e := s.entries[0]; s.byKey[e.head.Key] == e {
			c.admit(s.take(e.head.Key))
		}
		if s.entries = s.entries[1:]; n%batch == 0 {
			c.pause()
		}
	}
}
