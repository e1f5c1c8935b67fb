package reflectmemo

import (
	"container/heap"
	"slices"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/keyenc"
)

// simplyFresh reports whether a hit on e needs nothing but counting.
func (c *cache) simplyFresh(e *entry) bool { return c.now() < e.more.due && e.more.failure == nil }

// usable returns e, which may be nil, if it can answer a call.
func (c *cache) usable(e *entry) *entry {
	if e == nil || e.timeless() {
		return e
	}
	if now := c.now(); now < e.more.expires || e.standsInForError(now) {
		return e
	}
	return nil
}

// standsInForError reports whether e has expired, but is served without a call
// because an error is being remembered.
func (e *entry) standsInForError(now time.Duration) bool {
	until := time.Duration(e.more.quietUntil.Load())
	return until != 0 && now >= e.more.expires && now < until
}

// fallback returns the entry that StaleOnError serves in place of an error. If
// the error is one to remember, the entry stands in for it for that long too.
func (c *cache) fallback(key keyenc.Key, remember bool) *entry {
	if c.staleFor == 0 {
		return nil
	}
	e, now := c.peek(key), c.now()
	if e == nil || e.more.failure != nil || now >= c.uselessAt(e) {
		return nil
	}
	if remember {
		e.more.quietUntil.Store(int64(min(after(now, c.errorTTL), c.uselessAt(e))))
	}
	return e
}

// uselessAt is when e can no longer be served, even as stale.
func (c *cache) uselessAt(e *entry) time.Duration {
	if e.more.failure != nil {
		return e.more.expires
	}
	return after(e.more.expires, c.staleFor)
}

// expiry frees entries as they become useless, with one timer and no goroutine
// of its own.
type expiry struct {
	queue   expiryQueue
	alarm   *alarm
	armed   bool
	ringsAt time.Duration
}

// schedule queues a new entry. The lock is held.
func (c *cache) schedule(e *entry) {
	if at := c.uselessAt(e); at != never {
		heap.Push(&c.expiry.queue, expiring{at, e})
		c.arm(at)
	}
}

func (c *cache) arm(at time.Duration) {
	if x := &c.expiry; !x.armed || at < x.ringsAt {
		x.armed, x.ringsAt = true, at
		self := c.self
		x.alarm.set(at-c.now(), func() {
			if c := self.Value(); c != nil {
				for c.expireSome() {
				}
			}
		})
	}
}

// expireSome frees a batch, so as not to hold the lock long, and reports whether
// there is more to do at once.
func (c *cache) expireSome() bool {
	const batch = 512
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	c.expiry.armed = false
	for range batch {
		if len(c.expiry.queue) == 0 {
			return false
		}
		next := c.expiry.queue[0]
		if next.at > now {
			// Wait a little longer than need be, so that steady traffic does
			// not ring the alarm once for each entry.
			c.arm(max(next.at, now+min((next.at-next.entry.born)/16, time.Second)))
			return false
		}
		c.remove(next.entry)
		c.record.Count(catalog.Expired)
	}
	return true
}

func (x *expiry) remove(e *entry) {
	if e.more.queued > 0 {
		heap.Remove(&x.queue, e.more.queued-1)
	}
	if cap(x.queue) > max(4*len(x.queue), shrinkAbove) {
		x.queue = slices.Clone(x.queue)
	}
}

type expiring struct {
	at    time.Duration
	entry *entry
}

// An expiryQueue is a heap.Interface with the soonest entry first.
type expiryQueue []expiring

func (q *expiryQueue) Len() int           { return len(*q) }
func (q *expiryQueue) Less(i, j int) bool { return (*q)[i].at < (*q)[j].at }

func (q *expiryQueue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].entry.more.queued, s[j].entry.more.queued = i+1, j+1
}

func (q *expiryQueue) Push(x any) {
	*q = append(*q, x.(expiring))
	x.(expiring).entry.more.queued = len(*q)
}

func (q *expiryQueue) Pop() any {
	last := len(*q) - 1
	(*q)[last].entry.more.queued = 0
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
