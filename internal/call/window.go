package call

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/cascade"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/outlive"
)

// This file puts the keys of a batch in groups. A batch runs a group of its own itself. A group
// that is apart runs on its own goroutine and, under a window, takes keys from other batches too.

// windows are the groups that are still gathering keys. Their lock comes before the cache's.
type windows struct {
	mu   sync.Mutex
	open map[audience]*group
}

// An audience is what the keys of one group have in common.
type audience struct {
	scope       *Scope
	fromContext cache.Key
	// context is the very one of all its callers, if that may not outlive them.
	context access.Address
	refresh bool
}

// A placement is the groups that one round of a batch has keys in.
type placement struct {
	*batch
	refresh bool
	own     *group // that is being filled, or nil
	shared  []*group
	slots   *[]slot  // of its own groups, or nil
	joined  []*group // those that it has entered, and must leave
}

// place begins or joins a load for each member, or answers it from the table. It runs the
// batch's own groups.
func (p *placement) place(members []*member) {
	own := members
	if spec := &p.fn.spec; p.refresh || spec.Batching.Wait > 0 || spec.Detached > 0 {
		own = p.placeWhatMayBeApart(members)
	}
	if len(own) > 0 {
		p.loadOwn(own)
	}
	for _, m := range members {
		m.takeFound()
	}
}

// loadOwn runs one group after another. It begins the loads of each only when its turn has come,
// since an earlier one may ask for the same keys.
func (p *placement) loadOwn(members []*member) {
	p.slots = spareSlots.take(len(members))
	for i, m := range members {
		alone := m.hasOwnContext(p.batch)
		if p.own != nil && (alone || p.own.isFull() || p.own.fn != m.fn) {
			p.runOwn()
		}
		if alone {
			p.own = m.fn.newGroup(m.ctx, p.refresh, 1)
		} else if p.own == nil {
			p.own = m.fn.newGroup(p.ctx, p.refresh, len(members))
		}
		s := &(*p.slots)[i]
		s.takeFrom(m)
		if p.begin(m, s, p.own); alone {
			p.runOwn()
		}
	}
	p.runOwn()
}

func (p *placement) runOwn() {
	if g := p.own; g != nil {
		p.own = nil
		g.runOwn()
	}
}

// placeWhatMayBeApart returns the members that must be loaded on the caller's goroutine.
func (p *placement) placeWhatMayBeApart(members []*member) (own []*member) {
	slots, lasts := make([]slot, len(members)), outlive.Context(p.ctx)
	apart := make([]*member, 0, len(members))
	for _, m := range members {
		if p.mayBeApart(m, &slots[len(apart)], lasts) {
			apart = append(apart, m)
		} else {
			own = append(own, m)
		}
	}
	if len(apart) > 0 {
		p.placeApart(apart, slots, lasts)
	}
	return own
}

// hasOwnContext reports whether Normalize has given the member another than its batch's.
func (m *member) hasOwnContext(b *batch) bool {
	return m.fn.spec.Rewrite != nil && boxOf(m.ctx) != boxOf(b.given)
}

func boxOf(ctx context.Context) access.Address { return access.Box(reflect.ValueOf(ctx)) }

// mayBeApart fills s, if so. lasts says whether the batch's context may outlive it.
func (p *placement) mayBeApart(m *member, s *slot, lasts bool) (ok bool) {
	f := m.fn
	if m.uncached != "" || p.inCycle || m.hasOwnContext(p.batch) || f.contextsChange.Load() {
		return false
	}
	switch s.takeFrom(m); {
	case !lasts: // others with the same context can still gather, and all stay to the end
		ok = !p.refresh && f.spec.Batching.Wait > 0 && m.args.Values[1].Comparable()
	case m.target.Lends || len(m.target.Keyed) == 0:
		s.args, ok = m.args.Detach(p.ctx)
		// The function may know its keys by their addresses.
		s.apart, ok = true, ok && s.args.Values[1].Equal(m.args.Values[1])
	default:
		ok = true
	}
	if !p.refresh && (!ok || !lasts && f.spec.Detached > 0) {
		f.record.Note(catalog.NoteAttached, reasonAttached)
	}
	return ok
}

func (p *placement) placeApart(members []*member, slots []slot, lasts bool) {
	f, ctx := members[0].fn, p.ctx
	who := audience{scope: scopeOf(ctx), fromContext: members[0].args.ContextID(), refresh: p.refresh}
	if !lasts {
		who.context = boxOf(p.given)
	} else if slots[0].apart {
		ctx = f.target.Context(slots[0].args.Values) // with its own copy of what ContextKey reads
	}
	w := &f.windows
	w.mu.Lock()
	defer w.mu.Unlock()
	var g *group
	defer func() { p.send(g, who) }() // even if the table panics
	for i, m := range members {
		if g == nil {
			if g = w.open[who]; g == nil || !p.enter(g) {
				g = f.newGroupApart(ctx, p.refresh, lasts, len(members)-i)
				p.enter(g)
			}
		}
		if p.begin(m, &slots[i], g); m.slot != nil && !slices.Contains(p.shared, g) {
			p.shared, g.callers = append(p.shared, g), g.callers+1
			g.listen()
		}
		if g.isFull() {
			p.send(g, who)
			g = nil
		}
	}
}

// send has a group, which may be nil, run when its time comes. The windows' lock is held.
func (p *placement) send(g *group, who audience) {
	if g == nil {
		return
	}
	w, wait := &g.fn.windows, g.fn.spec.Batching.Wait
	switch {
	case len(g.slots) == 0:
		go g.end()
	case wait == 0 || g.isFull():
		if w.open[who] == g {
			delete(w.open, who)
		}
		if g.timer == nil || g.timer.Stop() {
			go g.runApart()
		}
	case g.timer == nil:
		if w.open == nil {
			w.open = map[audience]*group{}
		}
		w.open[who] = g
		g.timer = time.AfterFunc(max(wait-time.Since(g.opened), time.Nanosecond), func() {
			w.mu.Lock()
			if w.open[who] == g {
				delete(w.open, who)
			}
			w.mu.Unlock()
			g.runApart()
		})
	}
}

// enter keeps a group's context from ending while the batch waits. It reports false if that has ended.
func (p *placement) enter(g *group) bool {
	if slices.Contains(p.joined, g) {
		return true
	}
	if !g.enter() {
		return false
	}
	p.joined = append(p.joined, g)
	return true
}

// begin runs none of the program's funcs, since the windows' lock may be held.
func (p *placement) begin(m *member, s *slot, g *group) {
	s.group = g
	if m.uncached != "" {
		g.add(m, s, nil)
		return
	}
	r := m.request(&m.draft)
	if r.Group = &g.Group; p.refresh {
		p.beginRefresh(m, s, &r)
		return
	}
	switch found, l, role := m.fn.cache.Begin(g.ctx, &r); role {
	case cache.Finder:
		m.found = found
	case cache.Loader:
		m.outcome = catalog.Miss
		g.add(m, s, l)
	case cache.Waiter:
		m.outcome, m.waitsFor = catalog.Shared, l
		if other, ok := l.GroupOwner().(*group); ok && other.apart {
			p.enter(other)
		}
	case cache.Outsider:
		m.uncached = reasonLate
	}
}

func (p *placement) beginRefresh(m *member, s *slot, r *cache.Request) {
	claim, ok := m.fn.cache.ClaimRefresh(m.due)
	if !ok {
		return
	}
	if s.group.apart {
		r.Readers = cascade.Readers{}
	}
	if l, _ := claim.Begin(r); l != nil {
		m.fn.record.Count(catalog.Refreshed)
		s.group.add(m, s, l)
	} else {
		claim.Drop()
	}
}

func (m *member) takeFound() {
	if e := m.found; e != nil {
		m.found = nil
		m.take(e)
	}
}

// leave also ends the groups that a panic has kept from running.
func (p *placement) leave() {
	if p.own != nil {
		p.own.end()
	}
	for _, g := range p.shared {
		g.stopListening()
	}
	for _, g := range p.shared {
		if !g.mayBeLeft && !slices.Contains(p.stuckIn, g) {
			<-g.done // even in a panic, since it has the caller's context
		}
	}
	for _, g := range p.joined {
		g.leave()
	}
	if p.slots != nil && !p.refresh { // whose limit may still look at them
		spareSlots.give(p.slots)
	}
}
