package cache

import (
	"time"
	"unsafe"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is what a cache does differently within a budget. Other caches evict its entries
// then, without its lock, and it takes them out of its indexes afterwards.

// NewWithin returns an empty cache that has its entries in b.
func NewWithin(b *budget.Budget, lifetimes Lifetimes, figures *catalog.Figures) *Cache {
	c := New(nil, lifetimes, figures)
	c.join(b)
	return c
}

func (c *Cache) join(b *budget.Budget) {
	c.budgeted = budget.NewTable(b, func() {
		c.mu.Lock()
		defer c.unlock()
		c.catchUp()
	})
}

// entryOf returns the entry that a table's is the head of. It is sound because the head is the
// first field, and no others are put in the table.
func entryOf(head *budget.Entry) *Entry { return (*Entry)(unsafe.Pointer(head)) }

// BudgetUse returns nil for a cache on a table.
func (c *Cache) BudgetUse() *catalog.BudgetUse {
	if c.budgeted == nil {
		return nil
	}
	b := c.budgeted.Budget()
	share, used, limit := c.budgeted.Use()
	for _, part := range c.parts.all() {
		held, _, _ := part.budgeted.Use()
		share += held
	}
	return &catalog.BudgetUse{ID: b.ID(), Limit: limit, Used: used, Share: share}
}

// catchUp unindexes what has been evicted. The lock is held.
func (c *Cache) catchUp() {
	if c.budgeted != nil {
		c.allEvicted(c.budgeted.Evicted())
		c.showStored()
	}
}

func (c *Cache) allEvicted(entries []*budget.Entry) {
	for i, e := range entries {
		c.evicted(entryOf(e))
		entries[i] = nil
	}
}

func (c *Cache) putInBudget(e *Entry, price budget.Price, mayReplace bool) {
	evicted, settle := c.budgeted.Put(&e.head, price, mayReplace)
	c.chores.settle = c.chores.settle || settle
	c.allEvicted(evicted)
}

// priceOf walks the results of a computed entry, and so is called before the lock is taken.
func (c *Cache) priceOf(e *Entry) budget.Price {
	if c.budgeted == nil || e == nil {
		return budget.Price{}
	}
	price := budget.Price{Size: budget.SlotSize + e.weigh(WithHandles), Cost: e.Cost()}
	if e.setSize(price.Size); e.Cost() == 0 && e.Origin() != Computed {
		price.Cost = budget.Unknown
	}
	return price
}

// CanFetch says that a shared store has the entry of l, so that to get it again takes only d.
func (l *Load) CanFetch(d time.Duration) { l.fetchable, l.fetchCost = true, d }

// adjust corrects the price of a load's entry by what the load knows. The lock is held.
func (l *Load) adjust(p budget.Price) budget.Price {
	if l.fetchable {
		p.Cost = l.fetchCost
	} else {
		p.Inner = min(l.inner, p.Cost)
	}
	return p
}

// recursion finds out whether a cache's loads begin inside each other. If they do, each is taken
// to be inside the one before it, which is exact on one goroutine.
type recursion struct {
	found    bool
	overlaps uint32
}

// noteBegun is given each new load. Looking at the stack is slow, so it is seldom done.
func (r *recursion) noteBegun(l *Load) {
	const atFirst, thenEvery = 16, 256
	if l.older == nil || r.found || l.group != nil {
		return
	}
	if r.overlaps++; r.overlaps <= atFirst || r.overlaps%thenEvery == 0 {
		r.found = l.older.IsOwn()
	}
}

// noteFinished is given each load while that is still listed.
func (c *Cache) noteFinished(l *Load) {
	if c.recursion.found && l.older != nil && l.group == nil && !l.IsRefresh() {
		l.older.inner += c.Now() - l.Began
	}
}
