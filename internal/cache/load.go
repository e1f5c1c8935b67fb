package cache

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
)

// A Load is the making of one key's entry, while it is in flight. Whoever began it must
// Finish it, and then Release it.
//
// A load that has been invalidated still gives its outcome to those who were waiting, but
// nobody else joins it and nothing is stored.
type Load struct {
	deadlock.Task
	Began Time

	key     Key
	labels  Labels
	note    any
	caller  caller
	refresh *refresh      // nil unless it is one
	node    *cascade.Node // nil unless the cache cascades

	group *Group // nil unless it is in one

	fetchable bool // see CanFetch
	fetchCost time.Duration

	// The cache's lock guards these.
	invalid      bool
	replaces     bool             // the table may have an entry for the key
	heldBy       []*catalog.Sweep // those under way when it began
	inner        time.Duration    // taken by the loads inside it
	job          *job             // nil unless it is a refresh, or detached
	onInvalid    func()
	waiters      *waiters // made by the first
	trace        any
	sameBucket   *Load
	older, newer *Load
}

// A Request asks for the entry of a key.
type Request struct {
	Key Key
	Labels
	// Note is whatever Running is to say of the load.
	Note any
	// Readers come to depend on the entry or the load that they are given.
	Readers cascade.Readers
	// Group, unless it is nil, is the one that a new load is in.
	Group *Group
	// Unscoped is Key as it is outside any scope.
	Unscoped Key
}

// A Role is the part that Begin gives a caller.
type Role uint8

// The roles.
const (
	Finder   Role = iota // the entry is there
	Loader               // it is to make the entry
	Waiter               // another is making it; see Wait
	Outsider             // its scope has ended, so nothing may be stored for it
)

// Begin looks for the entry under the lock, which a load has as it finishes. So a caller
// finds either the load or the entry that it left. It never waits for a load.
func (c *Cache) Begin(ctx context.Context, r *Request) (*Entry, *Load, Role) {
	by := callerOf(ctx)
	c.mu.Lock()
	defer c.unlockWithoutWaiting() // a load may have begun
	old := c.find(r.Key)
	if c.usable(old) != nil {
		c.read(r.Readers, old.traits().node)
		return old, nil, Finder
	}
	if r.Scope.hasEnded() {
		return nil, nil, Outsider
	}
	other := c.loads.current(r.Key)
	switch {
	case other == nil:
	case other.isOutdated():
		other.invalidate()
	case c.Now() < c.overdueAt(other):
		other.expectWaiters()
		c.read(r.Readers, other.node)
		return nil, other, Waiter
	case other.onInvalid != nil: // it may still be stored, if it ends first, but must not hold up this one
		other.onInvalid()
	}
	l := c.start(r)
	if l.caller, l.replaces = by, old != nil || other != nil; other != nil {
		other.replaces = true
	}
	if s := c.figures.Causes(); s != nil {
		c.noteMiss(s, l, old)
	}
	return nil, l, Loader
}

// noteMiss takes each key in a part for a new one, since the last part's entry could never have served.
func (c *Cache) noteMiss(s *causes.Sample, l *Load, old *Entry) {
	if c.part != nil {
		s.MissedNew()
	} else {
		s.Missed(l.key.Hash(loadSeed), l.Began, old != nil && c.isLive(old) && old.Failure() == nil, c.TTL)
	}
}

var spareLoads = sync.Pool{New: func() any { return new(Load) }}

func (c *Cache) start(r *Request) *Load {
	l := spareLoads.Get().(*Load)
	l.Begin()
	l.key, l.labels, l.note, l.Began = r.Key, r.Labels, r.Note, c.Now()
	if l.group = r.Group; l.group != nil {
		l.Follow(&l.group.Task)
		l.job = l.group.job
	}
	for _, s := range c.holds {
		if !s.Done.Load() && l.labels.areSweptBy(s) {
			l.heldBy = append(l.heldBy, s)
		}
	}
	if c.links != nil {
		c.startNode(l, r)
	}
	if c.loads.add(l); c.budgeted != nil {
		c.recursion.noteBegun(l)
	}
	c.showRunning()
	return l
}

// Finish ends a load, unless it has ended already. It stores e, if that is not nil and
// the load is still valid. If anyone is waiting, they get what outcome returns.
func (c *Cache) Finish(l *Load, e *Entry, outcome func() any) {
	var waiting *waiters
	price := c.priceOf(e)
	c.mu.Lock()
	defer func() { // even if the table panics
		if l.node != nil {
			l.node.End()
		}
		chores := c.unlockWithChores()
		if waiting != nil {
			waiting.outcome = outcome()
			close(waiting.done)
		}
		c.do(chores)
	}()
	if l.End() {
		c.letGo(e)
		return
	}
	if l.node != nil {
		c.finishNode(l, e)
	}
	waiting = l.waiters
	c.noteFinished(l)
	c.loads.remove(l)
	c.showRunning()
	if l.IsRefresh() && l.refresh.counted {
		c.refreshes.Add(-1)
	}
	switch {
	case e == nil:
	case !l.mayStore():
		c.letGo(e)
		c.became(l.key, causes.Forgotten)
	case l.replaces:
		c.loads.invalidateOlder(l)
		c.put(e, c.peek(e.head.Key), l.adjust(price))
	default:
		c.put(e, nil, l.adjust(price))
	}
}

// Release is the last use of a finished load by its Loader.
func (l *Load) Release() {
	if l.waiters != nil || l.job != nil {
		l.Task.Release()
		return
	}
	l.labels, l.note, l.trace, l.caller = Labels{}, nil, nil, caller{}
	l.invalid, l.heldBy, l.onInvalid, l.sameBucket = false, nil, nil, nil
	l.inner, l.fetchable, l.node, l.group = 0, false, nil, nil
	spareLoads.Put(l)
}

// IsRefresh reports whether the load came from BeginRefresh.
func (l *Load) IsRefresh() bool { return l.refresh != nil }

func (l *Load) mayStore() bool {
	return !l.invalid && l.heldBy == nil && !l.labels.Scope.hasEnded() && !l.node.Invalid()
}

func (l Labels) areSweptBy(s *catalog.Sweep) bool {
	return s.All || slices.Contains(l.Tags, s.Tag)
}

// isOutdated reports whether the load may have read what a sweep that is now over was to drop,
// or what an invalidation of another function has dropped.
func (l *Load) isOutdated() bool {
	return l.node.Invalid() || slices.ContainsFunc(l.heldBy, func(s *catalog.Sweep) bool { return s.Done.Load() })
}

func (l *Load) invalidate() {
	if l.invalid = true; l.onInvalid != nil {
		l.onInvalid()
	}
}

// SetTrace gives waiters something by which to refer to the load in their traces.
func (c *Cache) SetTrace(l *Load, trace any) {
	c.mu.Lock()
	defer c.unlock()
	l.trace = trace
}

// Trace returns what SetTrace was given, or nil.
func (c *Cache) Trace(l *Load) any {
	c.mu.Lock()
	defer c.unlock()
	return l.trace
}

// OnInvalid has do called, under the lock, once the load can no longer be stored or is
// overdue. It may be called more than once.
func (c *Cache) OnInvalid(l *Load, do func()) {
	c.mu.Lock()
	defer c.unlock()
	if l.onInvalid = do; !l.mayStore() {
		do()
	}
}

// MayStore reports whether an entry would be stored if the load finished now.
func (c *Cache) MayStore(l *Load) bool {
	c.mu.Lock()
	defer c.unlock()
	return l.mayStore()
}
