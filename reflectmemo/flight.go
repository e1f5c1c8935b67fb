package reflectmemo

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/keyenc"
)

// A flight is a computation under way.
//
// It is current while the cache's flights map leads to it. An invalidation takes
// it out of the map: its waiters still get its results, but nobody else joins it
// and nothing is stored. One that is overdue is joined by nobody, but stays current
// by way of the flight that overtook it.
type flight struct {
	entry *entry
	// drafted is the entry's extras as they were at the start. Others may read
	// the arguments and labels there, while the leader seals the entry.
	drafted *extras
	mark    *stackmark.Mark // on the leader's stack
	began   time.Duration
	spans   atomic.Pointer[catalog.Spans]
	// cancel gives up a refresh, and is nil for a caller's computation.
	cancel context.CancelFunc
	caller caller

	landed atomic.Bool
	cyclic atomic.Bool // it was found waiting for itself

	// The cache's lock guards these.
	heldBy       []*catalog.Sweep // those under way when it began
	onGround     func()           // gives up the shared store's lease
	waiting      *waiting         // made by the first waiter
	older, newer *flight
	overtook     *flight // the overdue one that was current before it
}

// waiting is how a flight's waiters hear of its end.
type waiting struct {
	done    chan struct{}
	verdict verdict // set before done is closed
}

func (f *flight) isRefresh() bool { return f.cancel != nil }

// sweptBy spares no flight for being a seed, and so does not read the origin,
// which the leader may be writing.
func (f *flight) sweptBy(s *catalog.Sweep) bool {
	return s.All || f.drafted.sweptBy(s) || f.overtook != nil && f.overtook.sweptBy(s)
}

// outdated reports whether the flight may have read, from another function, what
// a sweep that is now over was to drop.
func (f *flight) outdated() bool {
	return slices.ContainsFunc(f.heldBy, func(s *catalog.Sweep) bool { return s.Done.Load() })
}

func (f *flight) publish(spans catalog.Spans) {
	if spans != nil {
		published := spans
		f.spans.Store(&published)
	}
}

// A role is the part that a call gets after a miss.
type role uint8

const (
	finder   role = iota // the entry has arrived in the meantime
	leader               // it computes
	waiter               // an equal call is computing
	outsider             // nothing may be stored for it any more
)

// joinOrStart looks at the table once more, now under the lock that a landing
// flight holds. So a call finds either the flight or the entry that it left.
func (c *cache) joinOrStart(draft *entry, by caller) (*entry, *flight, role) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.usable(c.peek(draft.key)); e != nil {
		return e, nil, finder
	}
	if draft.extra().scope.hasEnded() {
		return nil, nil, outsider
	}
	f := c.flights[draft.key]
	switch {
	case f == nil, f.outdated():
		f = nil
	case c.now() < c.overdueAt(f):
		if f.waiting == nil {
			f.waiting = &waiting{done: make(chan struct{})}
		}
		return nil, f, waiter
	case f.onGround != nil:
		f.onGround()
	}
	next := c.start(draft, nil)
	next.caller, next.overtook = by, f
	return nil, next, leader
}

func (c *cache) start(draft *entry, cancel context.CancelFunc) *flight {
	f := &flight{entry: draft, drafted: draft.extra(), mark: stackmark.New(), began: c.now(), cancel: cancel, older: c.newest}
	if c.flights == nil {
		c.flights = map[keyenc.Key]*flight{}
	}
	for _, s := range c.holds {
		if !s.Done.Load() && f.sweptBy(s) {
			f.heldBy = append(f.heldBy, s)
		}
	}
	c.flights[draft.key] = f
	c.mostFlights = max(c.mostFlights, len(c.flights))
	if c.newest != nil {
		c.newest.newer = f
	} else {
		c.oldest = f
	}
	c.newest = f
	c.record.Running.Add(1)
	return f
}

// land ends a flight, unless it has ended already.
func (c *cache) land(f *flight, v verdict) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.landed.Swap(true) {
		return
	}
	keep := v.keep && c.mayKeep(f)
	if c.flights[f.entry.key] == f {
		delete(c.flights, f.entry.key)
	}
	c.unlink(f)
	if f.isRefresh() {
		c.refreshes.Add(-1)
	}
	if f.waiting != nil {
		f.waiting.verdict = v
		close(f.waiting.done)
	}
	if keep {
		c.put(f.entry)
	}
}

func (c *cache) unlink(f *flight) {
	if f.older != nil {
		f.older.newer = f.newer
	} else {
		c.oldest = f.newer
	}
	if f.newer != nil {
		f.newer.older = f.older
	} else {
		c.newest = f.older
	}
	f.older, f.newer = nil, nil
	c.record.Running.Add(-1)
	if c.oldest == nil && c.mostFlights > shrinkAbove {
		c.flights, c.mostFlights = nil, 0
	}
}

func (c *cache) mayKeep(f *flight) bool {
	current := c.flights[f.entry.key]
	for current != nil && current != f {
		current = current.overtook
	}
	return current == f && f.heldBy == nil && !f.drafted.scope.hasEnded()
}

// ground makes the flight of key, if any, no longer current.
func (c *cache) ground(key keyenc.Key) {
	if f := c.flights[key]; f != nil && f.onGround != nil {
		f.onGround()
	}
	delete(c.flights, key)
}

// whenGrounded has do called once the flight's results can no longer be stored.
func (c *cache) whenGrounded(f *flight, do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.onGround = do; !c.mayKeep(f) {
		do()
	}
}

// isCurrent reports whether the flight's results would be stored now.
func (c *cache) isCurrent(f *flight) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.mayKeep(f)
}
