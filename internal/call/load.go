package call

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/outlive"
)

// This file is a miss: making the entry.

// A verdict is what becomes of a computation's results. The zero verdict, which a panic
// leaves behind, stores nothing and has the waiters compute afresh.
type verdict struct {
	results []reflect.Value
	failure error
	entry   *cache.Entry // to be stored
	share   bool         // with those who waited
	stale   bool         // the results are an old entry's, in place of the failure
	refutes bool         // the old entry, which must not be served again
	// timedOut means that a detached computation has reached its limit.
	timedOut bool
	// abandoned means that it was cancelled by Close, and may not have ended.
	abandoned bool
	// unfit, if not empty, is why the results are good for their own caller alone.
	unfit string
}

// A loading is a load that a call has begun, and must finish.
type loading struct {
	*cache.Load
	draft entries.Draft
	// unclaimed are successful results that no entry has taken.
	unclaimed []reflect.Value
}

// load produces the results for a load that this call has begun.
//
// Nothing is recovered here. A panic or a Goexit unwinds through the deferred call with its
// value and its stack as they were.
func (c *call) load(load *cache.Load, draft *entries.Draft) (v verdict) {
	l := &loading{Load: load, draft: *draft}
	var ctx *deadlock.Context
	defer func() {
		ctx.End()
		c.finish(l, &v)
	}()
	if !c.apart {
		c.begin(catalog.Miss)
	}
	if c.spans != nil {
		c.fn.cache.SetTrace(load, c.spans)
	}
	if callers := c.plainContext(); callers != nil {
		ctx = l.Context(callers, c.ctx)
		c.ctx = ctx
		c.args.SetContext(ctx)
	}
	l.Do(func() {
		switch {
		case c.fn.shared != nil:
			v = c.computeShared(l)
		case c.apart || c.spans != nil:
			v = c.compute(l, c.fn.cache.Now())
		default: // no time to speak of has passed
			v = c.compute(l, l.Began)
		}
	})
	switch {
	case v.unfit != "":
		c.countAsBypassed(v.unfit)
	case c.apart && !l.IsRefresh() && !v.share && c.hasTimedOut():
		v.timedOut = true
	case v.stale && !l.IsRefresh():
		c.outcome = catalog.Stale
	}
	return v
}

func (c *call) finish(l *loading, v *verdict) {
	c.fn.cache.Finish(l.Load, v.entry, func() any { return *v })
	if l.Release(); l.unclaimed != nil {
		c.fn.tellRemoved(l.unclaimed)
	}
}

// plainContext returns the context argument if the function may be given a child of it
// instead, being of no type that it could assert. Otherwise it returns nil. Under Cascade any
// context will do, since a goroutine that it did not reach would leave a result stale.
func (c *call) plainContext() context.Context {
	if c.target.ContextAt < 0 {
		return nil
	}
	ctx := signature.As[context.Context](c.args.Values[c.target.ContextAt])
	if ctx != nil && (c.fn.spec.Cascade || isPlain(ctx)) {
		return ctx
	}
	return nil
}

func isPlain(ctx context.Context) bool {
	_, ours := ctx.(*deadlock.Context)
	return ours || outlive.IsStandard(reflect.TypeOf(ctx))
}

func (c *call) compute(l *loading, began cache.Time) verdict {
	var o entries.Outcome
	if unfit := c.timedRun(&l.draft, &o, began); unfit != "" {
		return verdict{results: o.Results, failure: o.Failure, unfit: unfit}
	}
	return c.conclude(l, &o, c.isInterrupted(o.Failure))
}

// isInterrupted reports whether what the function has just returned says nothing about the arguments.
func (c *call) isInterrupted(failure error) bool {
	return (failure != nil || !c.target.ReturnsError) && c.hasEnded() || c.apart && !c.contextStillFits()
}

func (c *call) conclude(l *loading, o *entries.Outcome, interrupted bool) verdict {
	if node := l.Node(); node != nil {
		o.Inherited, o.Dependent = c.fn.cache.Inherit(node)
	}
	v := c.judge(l, o, interrupted || l.IsOver()) // which it is if it ran past a limit
	if l.unclaimed != nil && l.Node() != nil {
		c.fn.limit(cascade.Readers{l.Node()}, l.unclaimed)
	}
	if v.refutes {
		if old := c.fn.cache.Superseded(l.Load); old != nil && old.Failure() == nil {
			c.fn.replace(old, nil)
		} else {
			c.fn.cache.Refute(c.args.Key)
		}
	}
	return v
}

// judge decides who gets the results of a computation, and whether they are stored.
func (c *call) judge(l *loading, o *entries.Outcome, interrupted bool) verdict {
	f, v := c.fn, verdict{results: o.Results, failure: o.Failure}
	if v.failure == nil {
		l.unclaimed = v.results
	}
	v.share = !interrupted
	keep := v.share
	if v.failure != nil {
		keep = f.cache.ErrorTTL > 0 && !interrupted && !isContextError(v.failure)
		if !f.hides(v.failure) {
			v.refutes = !interrupted
		} else if old := c.fallback(cascade.Readers{l.Node()}, keep); old != nil {
			v.results, v.stale = f.entries.Results(old, nil), true
			return v
		} else if l.IsRefresh() {
			keep = false
		}
	}
	if keep && !f.unwanted(v.results) {
		v.entry, l.unclaimed = f.entries.Make(&l.draft, o), nil
		v.refutes = v.refutes || o.Own != nil && *o.Own <= o.Born
	}
	return v
}

func (f *Function) hides(failure error) bool {
	if IsNotFound(failure) || f.spec.Batching.Load == nil && catalog.Is(failure, ErrNotFound) { // a caller of a batch may pass it on
		return false
	}
	return f.spec.HidesError == nil || f.spec.HidesError(failure)
}

// fallback returns the entry to serve in place of a failure, or nil.
func (c *call) fallback(readers cascade.Readers, remember bool) *cache.Entry {
	old := c.fn.cache.Fallback(c.key, remember)
	if old != nil && readers.Any() && !c.fn.cache.Read(readers, old) {
		return nil
	}
	return old
}

// timedRun runs the function, and vets its results.
func (c *call) timedRun(draft *entries.Draft, o *entries.Outcome, began cache.Time) (unfit string) {
	clock, returned := c.fn.cache, false
	defer func() {
		if !returned {
			o.Cost = clock.Now() - began
		}
		if unfit == "" {
			c.computed(o.Cost, c.failure)
		}
	}()
	results := c.run()
	o.Born = clock.Now()
	o.Cost, returned = o.Born-began, true
	o.Results, unfit = c.vet(draft, results)
	o.Failure = c.failure
	return unfit
}

func (c *call) computed(took time.Duration, failure error) {
	if c.fn.record.Computed(c.ctx, took, failure); failure != nil {
		c.fn.record.KeepFailure(failure, c.args.HaveSecret)
	}
}

func (f *Function) unwanted(results []reflect.Value) bool {
	return f.spec.Unwanted != nil && f.spec.Unwanted(results)
}

// hasEnded also reads the clock, since a socket may meet the context's deadline a moment
// before the context does.
func (c *call) hasEnded() bool {
	return c.ctx.Err() != nil || c.hasTimedOut()
}

func (c *call) hasTimedOut() bool {
	deadline, ok := c.ctx.Deadline()
	return ok && !time.Now().Before(deadline)
}

func isContextError(err error) bool {
	return catalog.Is(err, context.Canceled) || catalog.Is(err, context.DeadlineExceeded)
}
