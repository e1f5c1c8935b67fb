package reflectmemo

import (
	"reflect"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/stackmark"
)

const (
	// stallAfter is how long a call waits before it looks for a deadlock.
	stallAfter = 20 * time.Millisecond
	// refreshPatience is the least that a call waits for a background refresh
	// before giving it up and computing for itself.
	refreshPatience = time.Second
)

// reentering is the calls that run uncached to break a deadlock. If they meet the
// same flight again, they need not stall to find out.
var reentering stackmark.Region

// wait waits for another call's flight. If it is not done, the flight had
// nothing to share and the call must try again.
func (c *call) wait(f *flight) (results []reflect.Value, done bool) {
	if f.cyclic.Load() && reentering.Inside() {
		return c.bypass(reasonCycle), true
	}
	c.begin(catalog.Shared)
	how := c.block(f)
	if spans := f.spans.Load(); spans != nil {
		c.spans.Link(*spans)
	}
	switch how {
	case landed:
	case deadlocked:
		reentering.Run(func() { results = c.bypass(reasonCycle) })
		return results, true
	case cancelled:
		return c.giveUp(c.ctx.Err()), true
	case overdue:
		return nil, false
	}
	v := f.waiting.verdict
	switch {
	case v.unfit != "":
		return c.bypass(v.unfit), true // at once, and not one waiter after another
	case v.stale:
		c.outcome = catalog.Stale
	}
	if v.share {
		c.failure = v.failure
	}
	return v.results, v.share
}

// giveUp answers a call whose context has ended while it waited.
func (c *call) giveUp(ended error) []reflect.Value {
	c.failure = ended
	if old := c.memo.cache.fallback(c.key, false); old != nil {
		c.outcome = catalog.Stale
		return old.results
	}
	return c.fn.failWith(ended)
}

type waitEnd uint8

const (
	landed waitEnd = iota
	cancelled
	deadlocked
	overdue
)

func (c *call) block(f *flight) waitEnd {
	var ended <-chan struct{}
	if c.fn.returnsError {
		ended = c.ctx.Done()
	}
	var impatient, graceOver <-chan time.Time
	if f.isRefresh() {
		impatient = time.After(max(refreshPatience, f.drafted.expectedCost*slowFactor))
	}
	wasAlive := !f.caller.hasEnded()
	for stalled, abandoned := time.After(stallAfter), f.caller.done; ; {
		select {
		case <-f.waiting.done:
			return landed
		case <-ended:
			return cancelled
		case <-abandoned:
			abandoned, graceOver = nil, time.After(c.memo.cache.graceLeft(f, wasAlive))
		case <-graceOver:
			return overdue
		case <-impatient:
			f.cancel()
		case <-stalled:
			s := newStall(c.ctx, f)
			if !stalls.enter(s) {
				f.cyclic.Store(true)
				return deadlocked
			}
			defer stalls.leave(s)
		}
	}
}
