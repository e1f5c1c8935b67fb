package call

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/fieldpath"
)

// This file is the path of one call, from top to bottom. A miss goes on in load.go.

// A call is one use of a memoized function.
type call struct {
	fn     *Function
	target *Target
	args   signature.Args
	ctx    context.Context // the first context argument, or the background
	key    cache.Key       // that of the arguments, in the call's scope

	readers cascade.Readers // the computations that come to depend on it
	apart   bool            // it is the library's own, and may have no caller
	inBatch bool            // it is one key of many, which share their readers and spans
	wrote   bool            // the function wrote to an argument

	outcome catalog.Outcome
	saved   time.Duration // the computation that a hit spared
	failure error
	spans   catalog.Spans
}

// Why a call runs uncached, where no argument is at fault.
const (
	reasonOff   = catalog.ReasonOff
	reasonWhen  = catalog.ReasonWhen
	reasonCycle = "the call would have waited for itself"
	reasonLate  = "the top-level call had already returned"
)

// Call answers one call. It owns args, and their spare capacity.
func (f *Function) Call(args []reflect.Value, tried Tried) []reflect.Value {
	switch {
	case f.spec.Batching.Load != nil:
		return f.CallOne(args)
	case f.spec.Scoped:
		return f.callScoped(args)
	}
	return f.call(f.target, args, tried)
}

// CallTarget is Call for a function that has a target for each type of func.
func (f *Function) CallTarget(t *Target, args []reflect.Value) []reflect.Value {
	return f.call(t, args, Tried{})
}

// call counts the call once, however it ends, by a panic too.
func (f *Function) call(t *Target, args []reflect.Value, tried Tried) []reflect.Value {
	c := call{fn: f, target: t, args: signature.Args{Func: t.Func, Values: args}, ctx: t.Context(args), outcome: catalog.Bypassed}
	returned, line := false, c.beginLog()
	defer func() {
		if !returned {
			c.failure = catalog.ErrPanic
		}
		c.count()
		c.spans.End(c.outcome, c.failure)
		c.endLog(line)
	}()
	results := c.answer(tried)
	if c.outcome != catalog.Bypassed {
		results = f.handOut(t, results)
	}
	returned = true
	return results
}

func (c *call) count() {
	record := c.fn.record
	if record.Called(c.outcome, c.saved); c.failure != nil && c.outcome != catalog.Stale && (!c.inBatch || !IsNotFound(c.failure)) {
		record.Count(catalog.CallFailed)
	}
	record.Stir()
}

func (c *call) answer(tried Tried) []reflect.Value {
	e, uncached := c.find(tried)
	if e != nil {
		return c.hit(e)
	}
	if uncached != "" {
		return c.bypass(uncached)
	}
	f := c.fn
	if f.spec.Detached > 0 {
		c.args.OwnText() // even where a draft needs none
	}
	draft := c.draft()
	for {
		found, load, role := f.cache.Begin(c.ctx, new(c.request(&draft)))
		switch role {
		case cache.Finder:
			return c.hit(found)
		case cache.Loader:
			if f.spec.Detached == 0 {
				return c.load(load, &draft).results
			}
			if results, done := c.loadDetached(load, draft); done {
				return results
			}
			continue
		case cache.Outsider:
			return c.bypass(reasonLate)
		}
		if results, done := c.wait(load); done {
			return results
		}
	}
}

// find takes a call as far as the table. It returns the entry, or why the call must run uncached,
// or neither for a miss.
func (c *call) find(tried Tried) (e *cache.Entry, uncached string) {
	f := c.fn
	if c.rewrite(); f.spec.Cascade && !c.inBatch {
		c.readers = cascade.Around(c.ctx)
	}
	if f.off.Load() {
		return nil, reasonOff
	}
	if f.spec.PerScope {
		if c.fn, uncached = f.inScope(c.ctx); uncached != "" {
			return nil, uncached
		}
	}
	if !c.wanted() {
		return nil, reasonWhen
	}
	if err := c.makeKey(tried); err != nil {
		return nil, err.Reason()
	}
	c.key = c.args.Key
	if inspected, _ := f.record.Watched(); inspected {
		f.record.Sample(c.key.Hash(0))
	}
	if !tried.absent {
		e = c.lookup()
	}
	if c.readers.Any() {
		e = c.read(e)
	}
	return e, ""
}

func (c *call) rewrite() {
	if rewrite := c.fn.spec.Rewrite; rewrite != nil {
		c.args.Values = rewrite(c.args.Values)
		c.ctx = c.target.Context(c.args.Values)
	}
}

func (c *call) wanted() bool { return c.fn.spec.Wanted == nil || c.fn.spec.Wanted(c.args.Values) }

func (c *call) makeKey(tried Tried) *fieldpath.Error {
	if tried.askedKey {
		return c.args.MakeKeyWith(tried.fromContext)
	}
	return c.args.MakeKey()
}

func (c *call) lookup() *cache.Entry {
	e := c.fn.cache.Get(c.key)
	if scope := c.target.scope; e == nil && scope.IsIsolated() {
		c.key = scope.Key(c.key)
		e = c.fn.cache.Get(c.key)
	}
	return e
}

func (c *call) draft() entries.Draft {
	draft := c.fn.entries.Draft(&c.args, c.key)
	draft.Scope = c.target.scope
	return draft
}

func (c *call) request(draft *entries.Draft) cache.Request {
	return cache.Request{Key: c.key, Unscoped: c.args.Key, Labels: draft.Labels, Note: draft.Details, Readers: c.readers}
}

func (c *call) hit(e *cache.Entry) []reflect.Value {
	c.begin(catalog.Hit)
	c.failure = e.Failure()
	if inspected, _ := c.fn.record.Watched(); inspected {
		e.CountHit()
	}
	switch c.fn.cache.StateOf(e) {
	case cache.Stale:
		c.outcome = catalog.Stale
		return c.fn.entries.Results(e, c.args.Values)
	case cache.Due:
		if c.inBatch { // which refreshes them together
			break
		}
		if results, renewed := c.refresh(e); renewed {
			return results
		}
	case cache.Current:
	}
	if results, verified := c.verify(e); verified {
		return results
	}
	c.saved = e.Cost()
	return c.fn.entries.Results(e, c.args.Values)
}

func (c *call) bypass(reason string) []reflect.Value {
	if c.countAsBypassed(reason); c.fn.spec.Cascade {
		return c.runForReaders()
	}
	return c.run()
}

func (c *call) countAsBypassed(reason string) {
	if !c.apart {
		c.begin(catalog.Bypassed)
		c.fn.record.Note(catalog.NoteBypass, reason)
	}
}

// begin says how the call is being answered, and starts its span if it has none.
func (c *call) begin(o catalog.Outcome) {
	if c.outcome = o; c.spans == nil && !c.inBatch && (!c.apart || o == catalog.Refresh) {
		c.ctx, c.spans = c.fn.record.Trace(c.ctx, o)
	}
}

// run calls the function itself, under the call's span.
func (c *call) run() []reflect.Value {
	if c.spans != nil && c.plainContext() != nil {
		c.args.SetContext(c.ctx)
	}
	if texts := c.args.LongTexts(); texts != nil {
		clone.Offer(texts)
		defer clone.Withdraw(texts)
	}
	c.failure = catalog.ErrPanic
	results := AtAnyDepth(c.target.Body, c.args.Values)
	c.failure = c.target.Failure(results)
	return results
}
