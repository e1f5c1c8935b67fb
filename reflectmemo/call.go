package reflectmemo

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/keyenc"
)

// This file is the path of one call, from top to bottom. A miss goes on in
// compute.go, and a wait for an equal call in wait.go.

// A call is one use of a memoized function.
type call struct {
	memo *Memo
	fn   *function
	args []reflect.Value
	ctx  context.Context // the first context argument, or the background
	key  keyenc.Key
	// contextKey is what the ContextKey option took from the context.
	contextKey any
	summarized bool     // an argument's own method had a say in the key
	ownsText   bool     // the arguments' strings have been copied
	longTexts  []string // the long strings that were copied for the function

	outcome catalog.Outcome
	saved   time.Duration // the computation that a hit spared
	failure error
	spans   catalog.Spans
}

// Why a call runs uncached, where no argument is at fault.
const (
	reasonOff   = "memoization is switched off"
	reasonWhen  = "the When condition is false"
	reasonCycle = "the call would have waited for itself"
	reasonLate  = "the top-level call had already returned"
)

// quickHit is a shortcut that the doors try first, where keys are packed and no
// option needs to see each call. It returns a fresh entry and counts the hit, or
// returns nil having counted nothing. A traced hit still needs traceHit.
func (m *Memo) quickHit(key keyenc.Key) (e *entry, traced bool) {
	if m.off.Load() {
		return nil, false
	}
	if e = m.cache.get(key); e == nil || !e.timeless() && !m.cache.simplyFresh(e) {
		return nil, false
	}
	inspected, traced := m.record.Watched()
	if inspected {
		m.record.Sample(key.Hash(0))
		e.hits.Add(1)
	}
	m.record.Called(catalog.Hit, e.cost)
	return e, traced
}

func (m *Memo) traceHit(ctx context.Context) {
	_, spans := m.record.Trace(orBackground(ctx), catalog.Hit)
	spans.End(catalog.Hit, nil)
}

// call answers one call. However that ends, by a panic too, it is counted once.
func (m *Memo) call(fn *function, args []reflect.Value) []reflect.Value {
	c := call{memo: m, fn: fn, args: args, ctx: fn.context(args), outcome: catalog.Bypassed}
	returned, line := false, c.beginLog()
	defer func() {
		if !returned {
			c.failure = catalog.ErrPanic
		}
		m.record.Called(c.outcome, c.saved)
		c.spans.End(c.outcome, c.failure)
		c.endLog(line)
	}()
	results := c.answer()
	if c.outcome != catalog.Bypassed {
		results = m.handOut(fn, results)
	}
	returned = true
	return results
}

func (c *call) answer() []reflect.Value {
	m := c.memo
	c.normalize()
	if m.off.Load() {
		return c.bypass(reasonOff)
	}
	if !c.wanted() {
		return c.bypass(reasonWhen)
	}
	if err := c.makeKey(); err != nil {
		return c.bypass(err.Reason())
	}
	if inspected, _ := m.record.Watched(); inspected {
		m.record.Sample(c.key.Hash(0))
	}
	if e := c.lookup(); e != nil {
		return c.hit(e)
	}
	draft := c.draft()
	for {
		found, f, role := m.cache.joinOrStart(draft, callerOf(c.ctx))
		switch role {
		case finder:
			return c.hit(found)
		case leader:
			return c.lead(f).results
		case outsider:
			return c.bypass(reasonLate)
		}
		if results, done := c.wait(f); done {
			return results
		}
	}
}

func (c *call) normalize() {
	if c.memo.normalize.IsValid() {
		c.args = invoke(c.memo.normalize, c.args)
		c.ctx = c.fn.context(c.args)
	}
}

func (c *call) wanted() bool { return !c.memo.when.IsValid() || invoke(c.memo.when, c.args)[0].Bool() }

func (c *call) lookup() *entry {
	e := c.memo.cache.usable(c.memo.cache.get(c.key))
	if e == nil && c.fn.scope.isolated() {
		c.key = c.key.Within(c.fn.scope.id)
		e = c.memo.cache.usable(c.memo.cache.get(c.key))
	}
	return e
}

func (c *call) hit(e *entry) []reflect.Value {
	c.begin(catalog.Hit)
	c.failure = e.extra().failure
	if inspected, _ := c.memo.record.Watched(); inspected {
		e.hits.Add(1)
	}
	if !e.timeless() {
		now := c.memo.cache.now()
		if e.standsInForError(now) {
			c.outcome = catalog.Stale
			return e.results
		}
		if now >= e.more.due && c.failure == nil {
			if results, renewed := c.refresh(e, now); renewed {
				return results
			}
		}
	}
	if c.dueForCheck(e) {
		return c.verify(e)
	}
	c.saved = e.cost
	return e.results
}

func (c *call) bypass(reason string) []reflect.Value {
	c.countAsBypassed(reason)
	return c.run()
}

func (c *call) countAsBypassed(reason string) {
	if c.outcome != catalog.Refresh {
		c.begin(catalog.Bypassed)
		c.memo.record.Note(catalog.NoteBypass, reason)
	}
}

// begin says how the call is being answered, and starts its span if it has none.
func (c *call) begin(o catalog.Outcome) {
	if c.outcome = o; c.spans == nil {
		c.ctx, c.spans = c.memo.record.Trace(c.ctx, o)
	}
}

// run calls the function itself, under the call's span.
func (c *call) run() []reflect.Value {
	if c.spans != nil && c.contextIsPlain() {
		c.fn.setContext(c.ctx, c.args)
	}
	if c.longTexts != nil {
		clone.Offer(c.longTexts)
		defer clone.Withdraw(c.longTexts)
	}
	c.failure = catalog.ErrPanic
	results := c.fn.runAtAnyDepth(c.args)
	c.failure = c.fn.failure(results)
	return results
}
