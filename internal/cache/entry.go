package cache

import (
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/budget"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/keys"
)

// An Entry is one stored call. It does not change once it is in the table, but for its
// atomic parts. Whoever makes one may put it and its Value in one allocation.
type Entry struct {
	head budget.Entry // first, for entryOf
	// due is when a hit first needs more than counting: the entry expires or wants
	// refreshing then. For a failure, that is always.
	due   Time
	seq   uint64 // its number in the order
	Value Value
	// use has its hits in the low bits, and its packed size above those.
	use  atomic.Uint64
	Born Time
	meta atomic.Pointer[meta] // nil for an entry with no Traits, until a refresh needs it
}

// A Value is what an entry holds.
type Value interface {
	// Size estimates the bytes that it keeps alive, and those of its Entry.
	Size(how Weighing) int64
}

// Traits are what only some entries have. An entry with none pays nothing for them.
type Traits struct {
	Labels
	Origin  Origin
	Failure error
	Ends
	// Dependent means that it was built from other entries, whose invalidation reaches it.
	Dependent bool
	// NoRefresh is for an entry that the function may be unable to compute.
	NoRefresh bool
	Watcher   Watcher
	// Size, unless it is 0, is that of the Value. It was taken beforehand, so that it is not under the lock.
	Size int64
}

// Labels are the ways in which entries and loads are dropped together.
type Labels struct {
	Tags  []string
	Scope *Scope
}

// An Origin is where an entry's value came from.
type Origin uint8

// The origins.
const (
	Computed Origin = iota
	Given           // by the program, a file or a shared store
	Seeded          // before the first call; it may be the base case of a recursion
)

// A Watcher ties an entry to objects that may be collected.
type Watcher interface {
	// Watch has gone called when any of them is. It returns nil if one has been already.
	Watch(gone func()) (stop func())
}

type meta struct {
	tags    []string
	scope   *Scope
	failure error
	expires Time
	size    int64
	watched *watched
	node    *cascade.Node // nil unless the cache cascades

	origin    Origin
	brief     bool // see KeepBriefly
	ownExpiry bool // it is not the TTL that gives expires
	dependent bool
	inherited bool // it is the entries that it read that give expires
	lingers   bool // see Lingering

	queued int32 // 1 + its index in the expiry queue, or 0; the lock guards it

	failedRefreshes atomic.Int32
	retryAt         atomic.Int64 // no refresh begins before this time
	standsInUntil   atomic.Int64 // it is served stale until this time, with no load
}

// Complete readies e, whose exported fields are set, to be stored under key.
func (c *Cache) Complete(e *Entry, key Key, cost time.Duration, t *Traits) {
	e.head.Cost = cost
	expires, due := c.timesOf(e.Born, t)
	e.head.Key, e.due = key, due
	ownExpiry := expires != c.ttlEnd(e.Born)
	if t.Tags == nil && t.Scope == nil && t.Origin == Computed && t.Failure == nil && !ownExpiry && t.Watcher == nil && t.Size == 0 && c.links == nil {
		return
	}
	x := &meta{tags: t.Tags, scope: t.Scope, origin: t.Origin, failure: t.Failure, expires: expires, ownExpiry: ownExpiry, dependent: t.Dependent, size: t.Size}
	x.inherited = t.Inherited != nil && *t.Inherited == expires && (t.Own == nil || *t.Own > e.Born)
	if t.Watcher != nil {
		x.watched = &watched{Watcher: t.Watcher}
	}
	if e.meta.Store(x); c.budgeted != nil && t.Origin != Computed {
		x.size = e.Value.Size(WithHandles) // since it will be added in a batch, under the lock
	}
}

// briefly is how long a result is relied on while invalidations do not arrive. With nowhere to
// keep results, a recursion would never end.
const briefly = time.Second

// KeepBriefly lets e, which is complete but not stored yet, be stored while the cache is
// Suspended. It lasts a second at most, and never stands in for a failure.
func (c *Cache) KeepBriefly(e *Entry) {
	x := c.ownMeta(e)
	x.brief, x.expires = true, min(x.expires, c.Now()+briefly)
	e.due = min(e.due, x.expires)
}

var noMeta meta

// traits returns the entry's meta, for reading only.
func (e *Entry) traits() *meta {
	if x := e.meta.Load(); x != nil {
		return x
	}
	return &noMeta
}

// ownMeta returns the meta of a stored entry, for writing to its atomic parts.
func (c *Cache) ownMeta(e *Entry) *meta {
	if e.meta.Load() == nil {
		e.meta.CompareAndSwap(nil, &meta{expires: c.ttlEnd(e.Born)})
	}
	return e.meta.Load()
}

const sizeShift = 48

// CountHit is for an inspector's sake.
func (e *Entry) CountHit() { e.use.Add(1) }

// Hits returns how many have been counted.
func (e *Entry) Hits() uint64 { return e.use.Load() & (1<<sizeShift - 1) }

// Key implements table.Entry.
func (e *Entry) Key() keys.Key { return keys.Key(e.head.Key) }

// Cost returns how long the entry took to compute.
func (e *Entry) Cost() time.Duration { return e.head.Cost }

// ID returns the key.
func (e *Entry) ID() Key { return e.head.Key }

// HasKey is quicker than comparing with ID.
func (e *Entry) HasKey(key Key) bool { return e.head.Key.Equal(key) }

// Seq returns a number that rises with each entry stored, and is never used again.
func (e *Entry) Seq() uint64 { return e.seq }

// Labels returns those of the entry's Traits.
func (e *Entry) Labels() Labels { x := e.traits(); return Labels{x.tags, x.scope} }

// Origin returns that of the entry's Traits.
func (e *Entry) Origin() Origin { return e.traits().origin }

// Dependent returns that of the entry's Traits.
func (e *Entry) Dependent() bool { return e.traits().dependent }

// Failure returns that of the entry's Traits.
func (e *Entry) Failure() error { return e.traits().failure }

type watched struct {
	Watcher
	stop func() // the lock guards it
}

// watch arranges for the entry that is about to be put to go when its Watcher says so.
// It reports false if that is now.
func (c *Cache) watch(x *meta) bool {
	if x.watched == nil {
		return true
	}
	// The watcher knows the entry only by its number, since the value might lead back
	// to this cache.
	self, seq := c.self, c.order.last+1
	c.hasWatchers = true
	x.watched.stop = x.watched.Watch(func() {
		if c := self.Value(); c != nil {
			c.collected(seq)
		}
	})
	return x.watched.stop != nil
}

func (x *meta) unwatch() {
	if x.watched != nil {
		x.watched.stop()
	}
}
