package cache

import (
	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/value/sizeof"
)

// A Weighing is how far into its results a Value looks.
type Weighing uint8

// The weighings.
const (
	Plainly     Weighing = iota
	WithHandles          // and into what can be told of those
	Warily               // the same, but not into what an earlier result had
	Shallowly            // only where that is safe while callers write
)

// The bytes that an entry takes, on average, in each of these.
const (
	inOtter, inMap, inQueue = 88, 48, 170
	inOrder, inExpiryQueue  = 10, 24
	inTagIndex, inScope     = 64, 28
)

// Size implements table.Entry.
func (e *Entry) Size() int64 {
	return inOtter + inTagIndex*int64(len(e.traits().tags)) + e.weigh(Plainly)
}

// weigh returns the bytes that e keeps alive, but for its places in the table and the tag index.
func (e *Entry) weigh(how Weighing) int64 {
	x := e.meta.Load()
	if x == nil {
		return inOrder + e.Value.Size(how)
	}
	size := x.size
	if size == 0 {
		size = e.Value.Size(how)
	}
	size += inOrder + sizeof.New[meta]() + sizeof.Slice(x.tags)
	for _, tag := range x.tags {
		size += sizeof.Allocation(int64(len(tag)), false)
	}
	if x.expires != Never && (x.origin != Computed || x.failure != nil || x.ownExpiry) {
		size += inExpiryQueue
	}
	if x.scope != nil {
		size += inScope
	}
	return size + sizeof.Of(x.failure)
}

// sizes add up the entries that have been weighed. The lock guards them.
type sizes struct {
	bytes   int64
	entries int
}

func (s *sizes) add(e *Entry, sign int) {
	if size := e.knownSize(); size > 0 {
		s.bytes, s.entries = s.bytes+int64(sign)*size, s.entries+sign
	}
}

func (e *Entry) knownSize() int64 { return budget.UnpackSize(uint16(e.use.Load() >> sizeShift)) }

func (e *Entry) setSize(bytes int64) { e.use.Store(uint64(budget.PackSize(bytes)) << sizeShift) }

// Weigh records the size of an entry that is complete, and that no caller has yet. A budget does
// that by itself.
func (c *Cache) Weigh(e *Entry) (bytes int64) {
	bytes = c.measure(e, Warily)
	e.setSize(bytes)
	return bytes
}

// Glance returns the bytes that can be told of e at once, and while callers write.
func (c *Cache) Glance(e *Entry) int64 { return c.measure(e, Shallowly) }

// Guess is Weigh for an entry that is taken to have so many bytes more than Glance finds.
func (c *Cache) Guess(e *Entry, more int64) { e.setSize(max(c.Glance(e)+more, inMap)) }

func (c *Cache) measure(e *Entry, how Weighing) int64 {
	size := e.weigh(how) + inTagIndex*int64(len(e.traits().tags))
	if c.links != nil {
		size += cascade.NodeSize
	}
	switch t, _ := c.table.(interface{ Limit() int }); {
	case c.hashed == nil:
		return size + inQueue
	case t != nil:
		return size + inOtter
	}
	return size + inMap
}

// SizeOf returns the bytes of a stored entry or, if that was not weighed, an estimate.
func (c *Cache) SizeOf(e *Entry) int64 {
	if size := e.knownSize(); size > 0 {
		return size
	}
	return c.Glance(e)
}

// Bytes estimates the memory of the entries. Those that were not weighed are taken to be like the others.
func (c *Cache) Bytes() (bytes int64) {
	if use := c.BudgetUse(); use != nil {
		return use.Share
	}
	for _, part := range c.parts.all() {
		bytes += part.Bytes()
	}
	const looks = 32
	var sample []*Entry
	c.mu.Lock()
	known, all := c.sizes, c.order.len
	for i := 0; i < looks && known.entries < min(all, looks); i++ {
		if p := c.order.pages[i*len(c.order.pages)/looks]; p.len > 0 {
			sample = append(sample, p.entries[i*p.len/looks])
		}
	}
	c.mu.Unlock()
	typical := known
	for _, e := range sample {
		typical.bytes, typical.entries = typical.bytes+c.SizeOf(e), typical.entries+1
	}
	return bytes + known.bytes + int64(all-known.entries)*(typical.bytes/int64(max(typical.entries, 1)))
}
