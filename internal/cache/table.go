package cache

import (
	"github.com/memo/memo/keys"
	"github.com/memo/memo/table"
)

// This file is the way to the table, or to the part in a budget that stands for one.

// A HashTable can give the entry at a key's hash, without the rest of the key.
type HashTable interface {
	// Candidate is Get that leaves it to the caller to compare the keys. It may miss an
	// entry that shares its hash with another.
	Candidate(key keys.Key) table.Entry
}

// Candidate returns the entry that may be that of key, and counts as a use of it. The
// caller compares keys, and asks whether it is Fresh.
func (c *Cache) Candidate(key Key) (e *Entry) {
	switch {
	case c.budgeted != nil:
		e = entryOf(c.budgeted.Get(key, key.IsProbe()))
	case c.hashed != nil:
		e, _ = c.hashed.Candidate(keys.Key(key)).(*Entry)
	default:
		e, _ = c.table.Get(keys.Key(key)).(*Entry)
	}
	return e
}

// Get returns the entry that can answer a call, or nil, and counts as a use of it.
func (c *Cache) Get(key Key) *Entry {
	if c.budgeted != nil {
		return c.usable(entryOf(c.budgeted.Get(key, false)))
	}
	e, _ := c.table.Get(keys.Key(key)).(*Entry)
	return c.usable(e)
}

// peek returns whatever the table has.
func (c *Cache) peek(key Key) *Entry {
	if c.budgeted != nil {
		return entryOf(c.budgeted.Peek(key))
	}
	e, _ := c.table.Peek(keys.Key(key)).(*Entry)
	return e
}

// putInTable leaves nothing under the key if a user's table panics, since an entry that the
// table and the indexes disagree on could outlive its invalidation.
func (c *Cache) putInTable(e *Entry) {
	returned := false
	defer func() {
		if !returned {
			c.unindex(e)
			c.showStored()
			c.table.Delete(e.Key())
		}
	}()
	evicted := c.table.Put(e)
	returned = true
	for _, out := range evicted {
		if out, ok := out.(*Entry); ok {
			c.evicted(out)
		}
	}
}

func (c *Cache) deleteFromTable(e *Entry) {
	if c.budgeted != nil {
		c.budgeted.Delete(&e.head)
	} else if c.peek(e.head.Key) == e {
		c.table.Delete(e.Key())
	}
}
