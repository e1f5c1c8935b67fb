package call

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"slices"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is a call with many keys, of a func(ctx, K) (V, error). Each key is a call of its
// own as far as the table. window.go puts those that miss in groups, and group.go loads those.

// ErrNotFound is the failure of a key that a batch has left out.
var ErrNotFound = errors.New("reflectmemo: not found")

// IsNotFound reports whether a key was left out, as opposed to its batch having failed.
func IsNotFound(err error) bool { return err == ErrNotFound } //nolint:errorlint // a batch's own error may wrap it

// Batching is how a function loads many keys at once.
type Batching struct {
	// Load returns the results for each key, which end in the batch's error if there is one.
	// Unless mayRepeat, the keys differ.
	Load func(ctx context.Context, keys []reflect.Value, mayRepeat bool) (results [][]reflect.Value, failure error)
	// Wait, unless it is 0, is how long misses are gathered, and MaxKeys how many.
	Wait    time.Duration
	MaxKeys int
}

// A batch is one call with many keys.
type batch struct {
	fn      *Function
	given   context.Context // by the caller
	ctx     context.Context // that, with any spans
	members []member
	spans   catalog.Spans
	// inCycle means that some key is loaded in place of a wait that would never end.
	inCycle bool
	stuckIn []*group // those that it would have waited for
}

// A member is one key of a batch. It has results once it is answered.
type member struct {
	call
	draft   entries.Draft
	line    *logLine
	results []reflect.Value

	uncached string       // why it must not be stored, or ""
	due      *cache.Entry // that it hit, and that wants refreshing
	found    *cache.Entry // under the lock, and not taken yet
	slot     *slot        // of the load that it has begun
	waitsFor *cache.Load
}

// CallOne is CallMany for one key.
func (f *Function) CallOne(args []reflect.Value) (results []reflect.Value) {
	f.CallMany(&Hits{ctx: f.target.Context(args)}, [][]reflect.Value{args}, func(_ int, got []reflect.Value) { results = got })
	return results
}

// CallMany gives answer the results for each list of arguments, whose keys differ. It counts each
// once, however the call ends.
func (f *Function) CallMany(h *Hits, calls [][]reflect.Value, answer func(i int, results []reflect.Value)) {
	if h.count > 0 {
		f.record.HitMany(h.count, h.saved)
	}
	members := spareMembers.take(len(calls))
	defer spareMembers.give(members)
	b, returned := &batch{fn: f, given: h.ctx, ctx: h.ctx, members: *members}, false
	for i, args := range calls {
		m := &b.members[i]
		m.fn, m.target, m.ctx, m.outcome, m.inBatch = f, f.target, h.ctx, catalog.Bypassed, true
		m.args.Func, m.args.Values = f.target.Func, args
		m.line = m.beginLog()
	}
	defer func() { b.count(h.count, returned) }()
	if scope := f.target.scope; scope != nil {
		f.cache.Enter(scope)
		defer f.cache.Leave(scope)
	}
	b.answer()
	for i := range b.members {
		m := &b.members[i]
		if m.outcome != catalog.Bypassed {
			m.results = f.handOut(f.target, m.results)
		}
		answer(i, m.results)
	}
	returned = true
}

func (b *batch) answer() {
	var readers cascade.Readers
	if b.fn.spec.Cascade {
		readers = cascade.Around(b.ctx)
	}
	open := make([]*member, 0, len(b.members))
	for i := range b.members {
		m := &b.members[i]
		if m.readers = readers; !m.lookUp() {
			open = append(open, m)
		}
	}
	if len(open) > 0 {
		b.trace(catalog.Miss)
	}
	b.refresh()
	for len(open) > 0 {
		if b.inCycle {
			deadlock.Break(func() { b.load(open) })
		} else {
			b.load(open)
		}
		open = b.unanswered(open)
	}
}

func (b *batch) trace(begins catalog.Outcome) {
	if b.spans == nil {
		b.ctx, b.spans = b.fn.record.Trace(b.ctx, begins)
	}
}

// lookUp reports whether the table has answered. It calls all of the program's funcs that come
// before a load, so that their panics leave none begun.
func (m *member) lookUp() (answered bool) {
	var e *cache.Entry
	if e, m.uncached = m.find(Tried{}); e != nil {
		m.take(e)
		if m.failure != nil || m.fn.cache.StateOf(e) != cache.Due {
			return true
		}
		m.due = e
	}
	if m.uncached == "" {
		m.args.OwnText()
		m.draft = m.call.draft()
	}
	return e != nil
}

func (m *member) take(e *cache.Entry) { m.results = m.hit(e) }

// load takes each open member one step: it is answered, or has learnt that it must try again.
// A batch runs its own loads before it waits for any other's, so no two can wait for each other.
func (b *batch) load(open []*member) {
	p := placement{batch: b}
	defer p.leave()
	p.place(open)
	for _, g := range p.shared {
		b.await(g)
	}
	for _, m := range open {
		switch l := m.waitsFor; {
		case m.slot != nil:
			m.adopt(slices.Contains(b.stuckIn, m.slot.group))
		case l != nil:
			var done bool
			if m.results, m.uncached, done = m.await(l); !done {
				m.results = nil
			}
			b.inCycle = b.inCycle || m.uncached == reasonCycle
		}
		m.slot, m.waitsFor = nil, nil
	}
}

// adopt takes what the member's own load has given, if its group is done.
func (m *member) adopt(stuck bool) {
	s := m.slot
	switch g := s.group; {
	case !g.isDone() && stuck:
		m.uncached = reasonCycle
	case !g.isDone() && m.ctx.Err() != nil:
		m.results = m.giveUp(m.ctx.Err())
	case g.hasTimedOut() && (!g.isDone() || !s.share):
		m.results = m.giveUp(context.DeadlineExceeded)
	case !g.isDone(), s.results == nil: // it was cancelled, or another caller has had its panic
	case s.wrote && s.apart:
		m.uncached = s.unfit
	case s.unfit != "":
		m.countAsBypassed(s.unfit)
		m.results, m.failure = s.results, s.call.failure
	case s.share || !g.mayBeLeft:
		m.results, m.outcome, m.saved, m.failure = s.results, s.outcome, s.saved, s.call.failure
		if m.uncached != "" && m.readers.Any() {
			m.fn.limit(m.readers, m.results)
		}
	case m.ctx.Err() != nil:
		m.results = m.giveUp(m.ctx.Err())
	}
}

func (b *batch) unanswered(open []*member) (still []*member) {
	for _, m := range open {
		if m.results == nil {
			if still = append(still, m); m.uncached == "" && (m.fn.off.Load() || b.fn.off.Load()) {
				m.uncached = reasonOff
			}
		}
	}
	return still
}

// count is given the hits of the shortcut too.
func (b *batch) count(hits int, returned bool) {
	keys, outcome := hits+len(b.members), catalog.Hit
	var misses int
	var failure error
	for i := range b.members {
		m := &b.members[i]
		if !returned && m.results == nil {
			m.failure = catalog.ErrPanic
		}
		if m.failure != nil && !IsNotFound(m.failure) {
			failure = m.failure
		}
		switch m.outcome {
		case catalog.Hit:
			hits++
		case catalog.Miss:
			misses++
		}
		if outcome == catalog.Hit || m.outcome == catalog.Miss {
			outcome = m.outcome
		}
		m.count()
		m.endLog(m.line)
	}
	if _, traced := b.fn.record.Watched(); traced && keys > 0 {
		if outcome == catalog.Hit {
			b.trace(outcome)
		}
		b.spans.Batch(keys, hits, misses)
		b.spans.End(outcome, failure)
	}
}

// refresh renews the entries that are due, together. Where that cannot be done in the background,
// this call does it, and gets the new results.
func (b *batch) refresh() {
	var due []*member
	for i := range b.members {
		if m := &b.members[i]; m.due != nil {
			due = append(due, m)
		}
	}
	if due == nil {
		return
	}
	b.trace(catalog.Hit)
	p := placement{batch: b, refresh: true}
	defer p.leave()
	p.place(due)
	for _, m := range due {
		if s := m.slot; s != nil && !s.group.apart && (s.unfit != "" || s.refutes || s.share && s.verdict.failure == nil) {
			if m.results, m.failure = s.results, s.verdict.failure; s.unfit != "" {
				m.countAsBypassed(s.unfit)
			}
		}
		m.slot = nil
	}
}

// await waits for a group that is apart, until the batch has a reason to leave. The group's
// panic may come to this caller.
func (b *batch) await(g *group) {
	var leave, limit <-chan struct{}
	if g.mayBeLeft {
		leave = b.ctx.Done()
		if g.Limit() != nil {
			limit = g.Limit().Done()
		}
	}
	for stalled := g.stalled; ; {
		select {
		case <-g.done:
			return
		case <-leave:
			return
		case <-limit:
			return
		case p := <-g.panics:
			if p.value == nil {
				runtime.Goexit()
			}
			panic(p.value)
		case <-stalled:
			stalled = nil
			done := deadlock.Await(b.ctx, &g.Task)
			if done == nil {
				b.inCycle, b.stuckIn = true, append(b.stuckIn, g)
				return
			}
			defer done()
		}
	}
}
