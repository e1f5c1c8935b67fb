package cache

import (
	"container/heap"
	"slices"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
)

// expiry frees entries as they become useless, with one timer and no goroutine of its own.
// Those with the usual lifetime go in the order in which they came, and need no more
// bookkeeping. The others are queued.
type expiry struct {
	queue   expiryQueue
	alarm   *alarm
	armed   bool
	ringsAt Time
	passed  uint64 // the entries numbered up to this are all in the queue
}

// schedule is given a new entry and its meta, which may be nil. The lock is held.
func (c *Cache) schedule(e *Entry, x *meta) {
	if x == nil && c.TTL == 0 {
		return
	}
	at := c.uselessAt(e)
	if at == Never {
		return
	}
	if x != nil && (x.origin != Computed || x.failure != nil || x.brief || x.ownExpiry) {
		heap.Push(&c.expiry.queue, expiring{at, e})
	}
	c.arm(at)
}

func (c *Cache) arm(at Time) {
	if x := &c.expiry; !x.armed || at < x.ringsAt {
		x.armed, x.ringsAt = true, at
		self := c.self
		x.alarm.set(at-c.Now(), func() {
			if c := self.Value(); c != nil {
				c.expire()
			}
		})
	}
}

func (c *Cache) expire() {
	c.mu.Lock()
	defer c.unlock()
	for n := 1; ; n++ {
		if n%batch == 0 {
			c.pause()
		}
		oldest := c.order.firstAbove(c.expiry.passed)
		if c.TTL > 0 && oldest != nil && oldest.traits().queued > 0 {
			c.expiry.passed = oldest.seq // it may last longer than those behind it
			continue
		}
		next, now := c.nextToExpire(oldest), c.Now()
		if next.at > now {
			// Wait a little longer than need be, so that steady traffic does not ring the
			// alarm once for each entry.
			if c.expiry.armed = false; next.at != Never {
				c.arm(max(next.at, now+min((next.at-next.entry.Born)/16, time.Second)))
			}
			return
		}
		if c.remove(next.entry); c.isLive(next.entry) {
			c.figures.Count(catalog.Expired)
			if next.entry.Failure() == nil {
				c.became(next.entry.head.Key, causes.Expired)
			} else { // no TTL would have spared that miss
				c.became(next.entry.head.Key, causes.NotStored)
			}
		}
	}
}

// nextToExpire is given the oldest entry that is not queued, or nil.
func (c *Cache) nextToExpire(oldest *Entry) expiring {
	next := expiring{at: Never}
	if len(c.expiry.queue) > 0 {
		next = c.expiry.queue[0]
	}
	if oldest != nil && c.TTL > 0 && c.uselessAt(oldest) < next.at {
		next = expiring{c.uselessAt(oldest), oldest}
	}
	return next
}

func (x *expiry) remove(m *meta) {
	if m.queued > 0 {
		heap.Remove(&x.queue, int(m.queued-1))
	}
	if cap(x.queue) > max(4*len(x.queue), shrinkAbove) {
		x.queue = slices.Clone(x.queue)
	}
}

type expiring struct {
	at    Time
	entry *Entry
}

// An expiryQueue is a heap.Interface with the soonest entry first.
type expiryQueue []expiring

func (q *expiryQueue) Len() int           { return len(*q) }
func (q *expiryQueue) Less(i, j int) bool { return (*q)[i].at < (*q)[j].at }

func (q *expiryQueue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].entry.meta.Load().queued, s[j].entry.meta.Load().queued = int32(i+1), int32(j+1)
}

func (q *expiryQueue) Push(x any) {
	*q = append(*q, x.(expiring))
	x.(expiring).entry.meta.Load().queued = int32(len(*q))
}

func (q *expiryQueue) Pop() any {
	last := len(*q) - 1
	(*q)[last].entry.meta.Load().queued = 0
	(*q)[last] = expiring{}
	*q = (*q)[:last]
	return nil
}

// An alarm is a timer that any goroutine may stop.
//
// Stopping a timer of a testing/synctest bubble from outside it ends the process,
// and cleanups always run outside. Such timers, known by a clock with no
// monotonic reading, are left to ring for nothing or to go with their bubble.
type alarm struct{ timer atomic.Pointer[time.Timer] }

func (a *alarm) set(d time.Duration, ring func()) {
	a.stop()
	timer := time.AfterFunc(max(d, time.Nanosecond), ring) // one that is due at once can crash the race detector in a bubble
	if now := time.Now(); now != now.Round(0) {
		a.timer.Store(timer)
	}
}

func (a *alarm) stop() {
	if timer := a.timer.Swap(nil); timer != nil {
		timer.Stop()
	}
}
