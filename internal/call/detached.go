package call

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"runtime/debug"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is a miss whose computation runs apart from its caller.

const reasonAttached = "its context or an argument may not outlive the call"

// A detached is a job whose first caller waits for it, for as long as that likes.
type detached struct {
	*job
	ended chan ending   // to the caller
	left  chan struct{} // closed once the caller no longer listens
}

// An ending is a verdict, or a panic.
type ending struct {
	verdict
	panicked *panicked
}

// A detachedKey is in the context of a function's detached computation.
type detachedKey struct{ fn *Function }

// loadDetached is load under Detached. If it is not done, the call must try again.
func (c *call) loadDetached(l *cache.Load, draft entries.Draft) (results []reflect.Value, done bool) {
	d := c.detach(l, draft)
	if d == nil {
		return c.loadAttached(l, &draft).results, true
	}
	defer close(d.left)
	d.limit = c.fn.cache.Detach(l, c.fn.spec.Detached)
	go d.work(l)
	outcome, end := c.fn.cache.Wait(c.ctx, l, c.ctx.Done())
	switch v, _ := outcome.(verdict); {
	case end == cache.Deadlocked:
		deadlock.Break(func() { results = c.bypass(reasonCycle) })
		return results, true
	case end == cache.Left:
		return c.giveUp(c.ctx.Err()), true
	case v.timedOut:
		return c.giveUp(context.DeadlineExceeded), true
	case v.abandoned:
		return nil, false
	}
	select {
	case e := <-d.ended:
		return c.adopt(d, e)
	case <-c.ctx.Done():
		return c.giveUp(c.ctx.Err()), true
	}
}

// detach returns nil if the computation must stay with its caller. So do the inner calls of a
// recursion, which is apart from its first caller already.
func (c *call) detach(l *cache.Load, draft entries.Draft) *detached {
	returned := false
	defer func() {
		if !returned {
			c.finish(&loading{Load: l}, &verdict{})
		}
	}()
	c.begin(catalog.Miss)
	var d *detached
	if c.ctx.Value(detachedKey{c.fn}) == nil && !c.fn.off.Load() {
		if j, lasts := c.newJob(catalog.Miss, draft); lasts {
			j.spans, j.ctx = c.spans, context.WithValue(j.ctx, detachedKey{c.fn}, true)
			d = &detached{j, make(chan ending), make(chan struct{})}
		} else {
			c.fn.record.Note(catalog.NoteAttached, reasonAttached)
		}
	}
	returned = true
	return d
}

// loadAttached keeps to the limit, where the function may be given another context.
func (c *call) loadAttached(l *cache.Load, draft *entries.Draft) (v verdict) {
	if c.plainContext() != nil && c.ctx.Value(detachedKey{c.fn}) == nil {
		limit, cancel := context.WithTimeout(context.Background(), c.fn.spec.Detached)
		defer cancel()
		defer c.endWithLimit(limit, &v)()
	}
	return c.load(l, draft)
}

// adopt makes the ending of a job that of its caller.
func (c *call) adopt(d *detached, e ending) (results []reflect.Value, done bool) {
	switch {
	case e.panicked != nil && e.panicked.value == nil:
		runtime.Goexit()
	case e.panicked != nil:
		panic(e.panicked.value)
	case d.wrote: // to its copy, where the caller expects it in its own
		return c.bypass(e.unfit), true
	case e.unfit != "":
		c.failure = d.failure
		c.countAsBypassed(e.unfit)
		return e.results, true
	case !e.share:
		return nil, false
	}
	c.outcome, c.saved, c.failure = d.outcome, d.saved, d.failure
	return e.results, true
}

// work is over, to others, when the function returns or the limit ends.
func (d *detached) work(l *cache.Load) {
	f, ctx := d.fn, d.ctx
	defer f.cache.Exit(l)
	defer context.AfterFunc(d.limit, func() {
		closed := errors.Is(d.limit.Err(), context.Canceled)
		f.cache.Finish(l, nil, func() any { return verdict{timedOut: !closed, abandoned: closed} })
	})()
	e, returned := ending{}, false
	defer func() {
		if !returned {
			e.panicked = &panicked{recover(), debug.Stack(), d.args.HaveSecret()}
		}
		taken := false
		select {
		case d.ended <- e:
			taken = true
		case <-d.left:
		}
		switch {
		case e.panicked != nil && !taken:
			f.lostPanic(ctx, "a detached computation", *e.panicked)
		case e.unfit != "" && e.failure == nil && (!taken || d.wrote):
			f.tellRemoved(e.results)
		}
	}()
	defer d.endWithLimit(d.limit, &e.verdict)()
	e.verdict = d.load(l, &d.draft)
	returned = true
}
