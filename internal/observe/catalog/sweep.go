package catalog

import (
	"errors"
	"maps"
	"sync/atomic"

	"github.com/memo/memo/internal/value/access"
)

// This file invalidates in all the functions of a catalog at once.

// Clear empties every function's table.
func (c *Catalog) Clear() error { return invalidate(living(&c.byName), &Sweep{All: true}) }

// ForgetTag drops the entries that have the tag.
func (c *Catalog) ForgetTag(tag string) error { return invalidate(living(&c.tagged), &Sweep{Tag: tag}) }

// ForgetTagButSeeds is ForgetTag for an inspector.
func (c *Catalog) ForgetTagButSeeds(tag string) error {
	return invalidate(living(&c.tagged), &Sweep{Tag: tag, KeepSeeds: true})
}

// HeardTag passes on to all of f's catalog a tag that another process has forgotten, so that it reaches
// the functions without a store too. All that use the store are told, and one of them does this.
func (f *Function) HeardTag(store access.Address, tag string) {
	c := f.catalog
	c.mu.Lock()
	if l := c.hearers[store]; l == nil || !c.isListed(l) {
		if c.hearers == nil {
			c.hearers = map[access.Address]*listing{}
		}
		maps.DeleteFunc(c.hearers, func(_ access.Address, l *listing) bool { return !c.isListed(l) })
		c.hearers[store] = f.listing
	}
	isHearer := c.hearers[store] == f.listing
	c.mu.Unlock()
	if isHearer {
		_ = invalidate(living(&c.tagged), &Sweep{Tag: tag, KeepSeeds: true, Heard: true}) // only a store can fail
	}
}

// A Sweep is an invalidation of all entries, or of those with a tag.
type Sweep struct {
	All bool
	Tag string
	// KeepSeeds spares entries given by WithSeed, which may be the base cases
	// of a recursion.
	KeepSeeds bool
	// Heard means that it comes from a shared store, and is not to be sent to any.
	Heard bool
	// Told is the shared stores that have had the tag, so that functions with
	// one store tell it once.
	Told []access.Address
	// Done is set once every function has been swept.
	Done atomic.Bool
}

// invalidate holds every table until all are swept. Otherwise a function that
// was swept early could refill itself from one that has not been swept yet.
func invalidate(functions []*Function, s *Sweep) error {
	var problems []error
	for _, f := range functions {
		defer f.Table.Hold(s)()
	}
	for _, f := range functions {
		problems = append(problems, f.Table.Sweep(s))
	}
	s.Done.Store(true)
	return errors.Join(problems...)
}
