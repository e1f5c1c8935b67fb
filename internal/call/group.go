package call

import (
	"cmp"
	"context"
	"errors"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/deadlock"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is the life of a group: who waits for it, where it runs, and how it ends.

// A group is the keys of one load, from one batch or several.
type group struct {
	cache.Group
	fn       *Function
	ctx      context.Context
	slots    []*slot
	refresh  bool
	done     chan struct{}
	timedOut bool // at its limit; set before it is done

	// The rest is for a group that is apart from its callers.
	apart     bool
	mayBeLeft bool // what it uses may outlive them
	opened    time.Time
	timer     *time.Timer // the windows' lock guards it, and callers
	callers   int
	panics    chan panicked
	stalled   chan struct{} // closed once it has run for long enough to look for a deadlock
	cancel    context.CancelFunc

	mu        sync.Mutex
	waiting   int           // for any of its keys; its context ends with the last
	listening int           // of those, the ones who gave it keys
	deserted  chan struct{} // has a token once they have all gone
	over      bool
}

// A slot is a member's place in a group. The group alone touches it until that is done.
type slot struct {
	call
	loading // with no Load if it is uncached
	verdict
	group    *group
	finished bool

	refreshEnded atomic.Bool
}

func (s *slot) takeFrom(m *member) {
	s.fn, s.target, s.args, s.key, s.loading.draft = m.fn, m.target, m.args, m.key, m.draft
	s.outcome, s.inBatch, s.apart = catalog.Miss, true, false
}

func (f *Function) newGroup(ctx context.Context, refresh bool, size int) *group {
	if most := f.spec.Batching.MaxKeys; most > 0 {
		size = min(size, most)
	}
	g := &group{fn: f, ctx: ctx, refresh: refresh, slots: make([]*slot, 0, size), done: make(chan struct{})}
	f.cache.BeginGroup(&g.Group, g)
	return g
}

func (f *Function) newGroupApart(ctx context.Context, refresh, lasts bool, size int) *group {
	g := f.newGroup(ctx, refresh, size)
	g.apart, g.mayBeLeft, g.opened = true, lasts, time.Now()
	g.panics, g.deserted, g.cancel = make(chan panicked), make(chan struct{}, 1), func() {}
	g.stalled = make(chan struct{})
	switch {
	case !lasts:
	case refresh:
		g.ctx = context.WithoutCancel(ctx)
	case f.spec.Detached > 0:
		g.ctx = context.WithoutCancel(ctx)
		f.cache.DetachGroup(&g.Group, cache.After(f.spec.Batching.Wait, f.spec.Detached))
	default:
		g.ctx, g.cancel = context.WithCancel(context.WithoutCancel(ctx))
	}
	return g
}

func (g *group) add(m *member, s *slot, l *cache.Load) {
	m.slot, s.Load, g.slots = s, l, append(g.slots, s)
	if l == nil {
		m.countAsBypassed(m.uncached)
		if s.outcome = catalog.Bypassed; m.readers.Any() {
			m.readUncached()
			g.Include(m.readers)
		}
	}
}

func (g *group) isFull() bool {
	return len(g.slots) > 0 && len(g.slots) == g.fn.spec.Batching.MaxKeys
}

func (g *group) isDone() bool {
	select {
	case <-g.done:
		return true
	default:
		return false
	}
}

func (g *group) hasTimedOut() bool {
	return g.Limit() != nil && errors.Is(g.Limit().Err(), context.DeadlineExceeded) || g.isDone() && g.timedOut
}

func (g *group) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.over {
		return false
	}
	g.waiting++
	return true
}

func (g *group) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting--; g.waiting == 0 && g.mayBeLeft && !g.refresh && g.Limit() == nil {
		if g.over = true; !g.isDone() || !g.hasUnfit() {
			g.cancel()
		}
	}
}

// hasUnfit reports whether a result goes to its caller alone, and so may still need the context.
func (g *group) hasUnfit() bool {
	return slices.ContainsFunc(g.slots, func(s *slot) bool { return s.unfit != "" })
}

// isWanted reports false if the group was given up before it could run.
func (g *group) isWanted() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.slots) > 0 && !g.over && (g.Limit() == nil || g.Limit().Err() == nil)
}

// distinct leaves out each slot whose key was invalidated and then given again. Its caller will
// find what the later one stores.
func (g *group) distinct() []*slot {
	if g.callers < 2 {
		return g.slots
	}
	last := make(map[cache.Key]*slot, len(g.slots))
	for _, s := range g.slots {
		last[s.key] = s
	}
	return slices.DeleteFunc(slices.Clone(g.slots), func(s *slot) bool { return last[s.key] != s })
}

func (g *group) listen() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.listening++
}

func (g *group) stopListening() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.listening--; g.listening == 0 {
		select {
		case g.deserted <- struct{}{}:
		default:
		}
	}
}

// runOwn lets a panic unwind as it is, unless it is a refresh's.
func (g *group) runOwn() {
	defer g.end()
	if g.refresh {
		defer func() { _ = recover() }() // the old results answer the call; it is counted and logged
	}
	if limit := g.fn.spec.Detached; limit > 0 && !g.refresh && isPlain(g.ctx) {
		var cancel context.CancelFunc
		g.ctx, cancel = context.WithTimeout(g.ctx, limit)
		defer cancel()
	}
	g.run()
}

// runApart gives a panic to one caller, or else to the log.
func (g *group) runApart() {
	returned := false
	defer g.end()
	defer time.AfterFunc(deadlock.StallAfter, func() { close(g.stalled) }).Stop()
	defer func() {
		p := panicked{value: recover()}
		if returned || g.refresh {
			return
		}
		p.stack, p.secret = debug.Stack(), g.slots[0].args.HaveSecret()
		g.finishAll()
		for g.hasListeners() {
			select {
			case g.panics <- p:
				return
			case <-g.deserted:
			}
		}
		g.fn.lostPanic(g.ctx, "a batch", p)
	}()
	g.run()
	returned = true
}

func (g *group) hasListeners() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.listening > 0
}

func (g *group) finishAll() {
	for _, s := range g.slots {
		s.finish()
	}
}

func (g *group) end() {
	g.finishAll()
	close(g.done)
	g.fn.cache.EndGroup(&g.Group)
}

func (s *slot) finish() {
	if s.finished || s.Load == nil {
		return
	}
	if s.finished = true; s.IsRefresh() {
		if s.unfit != "" {
			s.fn.replace(s.Renews(), nil)
		}
		if s.results == nil {
			s.call.failure = cmp.Or(s.call.failure, catalog.ErrPanic)
		}
		s.endRefresh(s.call.failure)
	}
	s.call.finish(&s.loading, &s.verdict)
}

// endRefresh is called when the function returns and when the limit ends, and heeds the first.
func (s *slot) endRefresh(failure error) {
	if s.refreshEnded.Swap(true) {
		return
	}
	if s.fn.cache.BackOff(s.Load); failure != nil && !IsNotFound(failure) {
		s.fn.record.Count(catalog.RefreshFailed)
		s.fn.logRefreshFailure(s.group.ctx, &s.loading.draft, failure)
	}
}

func (g *group) run() {
	if !g.isWanted() {
		return
	}
	r := &run{group: g, lead: call{fn: g.fn, target: g.fn.target, args: g.slots[0].args, ctx: g.ctx, apart: g.slots[0].apart}, failure: catalog.ErrPanic}
	plain := isPlain(g.ctx) || g.fn.spec.Cascade
	if limit := g.Limit(); limit != nil {
		defer context.AfterFunc(limit, g.giveUp)()
		if plain || g.mayBeLeft {
			var done func(cancel bool)
			r.lead.ctx, done = withLimit(g.ctx, limit)
			defer func() { done(!g.hasUnfit()) }()
		}
	}
	if g.refresh || g.callers > 1 {
		defer r.trace(plain)()
	}
	if plain {
		ctx := g.Context(r.lead.ctx, r.lead.ctx)
		r.lead.ctx = ctx
		defer ctx.End()
	}
	g.Do(func() {
		if g.fn.shared == nil {
			r.compute(g.distinct())
		} else {
			r.computeShared(g.distinct())
		}
	})
	g.timedOut = g.Limit() != nil && r.lead.hasTimedOut()
}

// giveUp ends the loads for others, while the function may still be running.
func (g *group) giveUp() {
	timedOut := !g.refresh && errors.Is(g.Limit().Err(), context.DeadlineExceeded)
	for _, s := range g.slots {
		g.fn.cache.Finish(s.Load, nil, func() any { return verdict{timedOut: timedOut} })
		if g.refresh {
			s.endRefresh(g.Limit().Err())
		}
	}
}
