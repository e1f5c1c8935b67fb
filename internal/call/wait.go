package call

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is a miss whose entry another call is making.

// wait waits for another call's load. If it is not done, there was nothing to share and the
// call must try again.
func (c *call) wait(l *cache.Load) (results []reflect.Value, done bool) {
	results, uncached, done := c.await(l)
	switch uncached {
	case "":
		return results, done
	case reasonCycle:
		deadlock.Break(func() { results = c.bypass(reasonCycle) })
		return results, true
	}
	return c.bypass(uncached), true // at once, and not one waiter after another
}

// await is wait, but leaves it to its caller to run the function if there is a reason to.
func (c *call) await(l *cache.Load) (results []reflect.Value, uncached string, done bool) {
	if l.KnownCycle() {
		return nil, reasonCycle, false
	}
	c.begin(catalog.Shared)
	var leave <-chan struct{}
	if c.target.ReturnsError {
		leave = c.ctx.Done()
	}
	outcome, end := c.fn.cache.Wait(c.ctx, l, leave)
	if c.spans != nil {
		loaders, _ := c.fn.cache.Trace(l).(catalog.Spans)
		c.spans.Link(loaders)
	}
	v, _ := outcome.(verdict)
	switch {
	case end == cache.Deadlocked:
		return nil, reasonCycle, false
	case end == cache.Left:
		return c.giveUp(c.ctx.Err()), "", true
	case v.timedOut:
		return c.giveUp(context.DeadlineExceeded), "", true
	case v.unfit != "":
		return nil, v.unfit, false
	case v.stale:
		c.outcome = catalog.Stale
	}
	if v.share {
		c.failure = v.failure
	}
	return v.results, "", v.share
}

// giveUp answers a call whose context has ended while it waited.
func (c *call) giveUp(ended error) []reflect.Value {
	if c.failure = ended; c.readers.Any() {
		c.fn.limit(c.readers, nil)
	}
	if !c.fn.hides(ended) {
		return c.target.FailWith(ended)
	}
	if old := c.fallback(c.readers, false); old != nil {
		c.outcome = catalog.Stale
		return c.fn.entries.Results(old, nil)
	}
	return c.target.FailWith(ended)
}
