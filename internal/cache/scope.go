package cache

import (
	"iter"
	"sync/atomic"
)

// A Scope is a lifetime for entries, which go when the last user of the scope leaves it.
// A nil *Scope is the usual case, where entries last.
type Scope struct {
	id uint64 // 0 unless it is isolated

	// The cache's lock guards these.
	users   int
	ended   bool
	entries entrySet
}

var lastScopeID atomic.Uint64

// NewIsolatedScope returns a scope whose entries nobody else finds, and which is used once.
// The zero Scope shares its entries, and may be entered again after it has emptied.
func NewIsolatedScope() *Scope { return &Scope{id: lastScopeID.Add(1)} }

// IsIsolated reports whether s came from NewIsolatedScope.
func (s *Scope) IsIsolated() bool { return s != nil && s.id != 0 }

// Key returns the form that key takes in the isolated scope s.
func (s *Scope) Key(key Key) Key { return key.Within(s.id) }

func (s *Scope) hasEnded() bool { return s != nil && s.ended }

func (s *Scope) add(e *Entry) {
	if s != nil {
		s.entries.add(e)
	}
}

func (s *Scope) remove(e *Entry) {
	if s != nil {
		s.entries.remove(e)
	}
}

// variants yields key, and the form that it takes in each isolated scope. The lock is held.
func (c *Cache) variants(key Key) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		if !yield(key) {
			return
		}
		for s := range c.scopes {
			if !yield(s.Key(key)) {
				return
			}
		}
	}
}

// Enter adds a user to s.
func (c *Cache) Enter(s *Scope) {
	c.mu.Lock()
	defer c.unlock()
	if s.users++; s.IsIsolated() {
		if c.scopes == nil {
			c.scopes = map[*Scope]struct{}{}
		}
		c.scopes[s] = struct{}{}
	}
}

// Leave undoes Enter.
func (c *Cache) Leave(s *Scope) {
	c.mu.Lock()
	defer c.unlock()
	if s.users--; s.users == 0 {
		s.ended = s.IsIsolated()
		c.removeAll(s.entries, false)
		delete(c.scopes, s)
	}
}
