package call

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/outlive"
)

// This file is a miss: making the entry, or waiting for the call that is making it.

// A verdict is what becomes of a computation's results. The zero verdict, which a panic
// leaves behind, stores nothing and has the waiters compute afresh.
type verdict struct {
	results []reflect.Value
	failure error
	entry   *cache.Entry // to be stored
	share   bool         // with those who waited
	stale   bool         // the results are an old entry's, in place of the failure
	// unfit, if not empty, is why the results are good for their own caller alone.
	unfit string
}

// load produces the results for a load that this call has begun.
//
// Nothing is recovered here. A panic or a Goexit unwinds through the deferred call with its
// value and its stack as they were.
func (c *call) load(l *cache.Load, draft *entries.Draft) (v verdict) {
	refreshing := l.IsRefresh()
	var ctx *deadlock.Context
	defer func() {
		ctx.End()
		c.fn.cache.Finish(l, v.entry, func() any { return v })
		l.Release()
	}()
	if !refreshing {
		c.begin(catalog.Miss)
	}
	if c.spans != nil {
		c.fn.cache.SetTrace(l, c.spans)
	}
	if callers := c.plainContext(); callers != nil {
		ctx = l.Context(callers, c.ctx)
		c.ctx = ctx
		c.args.SetContext(ctx)
	}
	l.Run(func() {
		switch {
		case c.fn.shared != nil:
			v = c.computeShared(l, draft)
		case refreshing || c.spans != nil:
			v = c.compute(draft, refreshing, c.fn.cache.Now())
		default: // no time to speak of has passed
			v = c.compute(draft, false, l.Began)
		}
	})
	switch {
	case v.unfit != "":
		c.countAsBypassed(v.unfit)
	case v.stale && !refreshing:
		c.outcome = catalog.Stale
	}
	return v
}

// plainContext returns the context argument if the function may be given a child of it
// instead, being of no type that it could assert. Otherwise it returns nil.
func (c *call) plainContext() context.Context {
	if c.target.ContextAt < 0 {
		return nil
	}
	ctx := signature.As[context.Context](c.args.Values[c.target.ContextAt])
	if _, ours := ctx.(*deadlock.Context); ours || ctx != nil && outlive.IsStandard(reflect.TypeOf(ctx)) {
		return ctx
	}
	return nil
}

func (c *call) compute(draft *entries.Draft, refreshing bool, began cache.Time) verdict {
	f := c.fn
	var o entries.Outcome
	unfit := c.timedRun(draft, &o, began)
	v := verdict{results: o.Results, failure: o.Failure, unfit: unfit}
	if unfit != "" {
		return v
	}

	// What a cancelled caller got says nothing about the arguments.
	interrupted := (v.failure != nil || !c.target.ReturnsError) && c.hasEnded() || refreshing && !c.contextStillFits()
	v.share = !interrupted
	keep := v.share
	if v.failure != nil {
		remember := f.cache.ErrorTTL > 0 && !interrupted && !isContextError(v.failure)
		if old := f.cache.Fallback(draft.Key, remember); old != nil {
			v.results, v.stale = f.entries.Results(old, nil), true
			return v
		}
		keep = remember && !refreshing
	}
	if keep && !f.unwanted(v.results) {
		v.entry = f.entries.Make(draft, &o)
	}
	return v
}

// timedRun runs the function, and vets its results.
func (c *call) timedRun(draft *entries.Draft, o *entries.Outcome, began cache.Time) (unfit string) {
	clock, returned := c.fn.cache, false
	defer func() {
		if !returned {
			o.Cost = clock.Now() - began
		}
		if unfit == "" {
			c.fn.record.Computed(c.ctx, o.Cost, c.failure)
		}
	}()
	results := c.run()
	o.Born = clock.Now()
	o.Cost, returned = o.Born-began, true
	o.Results, unfit = c.vet(draft, results)
	o.Failure = c.failure
	return unfit
}

func (f *Function) unwanted(results []reflect.Value) bool {
	return f.spec.Unwanted != nil && f.spec.Unwanted(results)
}

// hasEnded also reads the clock, since a socket may meet the context's deadline a moment
// before the context does.
func (c *call) hasEnded() bool {
	deadline, ok := c.ctx.Deadline()
	return c.ctx.Err() != nil || ok && !time.Now().Before(deadline)
}

func isContextError(err error) bool {
	return catalog.Is(err, context.Canceled) || catalog.Is(err, context.DeadlineExceeded)
}

// wait waits for another call's load. If it is not done, there was nothing to share and the
// call must try again.
func (c *call) wait(l *cache.Load) (results []reflect.Value, done bool) {
	if l.KnownCycle() {
		return c.bypass(reasonCycle), true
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
		deadlock.Break(func() { results = c.bypass(reasonCycle) })
		return results, true
	case end == cache.Left:
		return c.giveUp(c.ctx.Err()), true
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
	if old := c.fn.cache.Fallback(c.key, false); old != nil {
		c.outcome = catalog.Stale
		return c.fn.entries.Results(old, nil)
	}
	return c.target.FailWith(ended)
}
