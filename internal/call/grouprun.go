package call

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/persist"
	"github.com/memo/memo/store"
)

// This file is load.go and shared.go for a group: one run of the function for many keys.

// A run is a group at work.
type run struct {
	*group
	lead    call // has the context that the function gets
	failure error
	fetched int
}

// trace starts a span for a load that is no one caller's.
func (r *run) trace(plain bool) (end func()) {
	outcome := catalog.Miss
	if r.refresh {
		outcome = catalog.Refresh
	}
	ctx, spans := r.fn.record.Trace(r.lead.ctx, outcome)
	if plain {
		r.lead.ctx = ctx
	}
	return func() {
		spans.Batch(len(r.slots), r.fetched, len(r.slots)-r.fetched)
		spans.End(outcome, r.failure)
	}
}

// compute runs the function once, and gives each slot its verdict.
func (r *run) compute(slots []*slot) {
	f, keys := r.fn, make([]reflect.Value, len(slots))
	mayRepeat := r.callers > 1 || f.spec.Rewrite != nil
	for i, s := range slots {
		keys[i] = s.args.Values[1]
	}
	all, born, took := r.timedLoad(keys, mayRepeat)
	r.PassOnReads()
	interrupted := r.lead.isInterrupted(r.failure)
	for i, s := range slots {
		s.ctx, s.call.failure = r.lead.ctx, f.target.Failure(all[i])
		if s.Load == nil {
			s.results = all[i]
			continue
		}
		o := entries.Outcome{Born: born, Cost: took / time.Duration(len(slots))}
		if o.Results, s.unfit = s.vet(&s.loading.draft, all[i]); s.unfit != "" {
			s.results = o.Results
			continue
		}
		o.Failure = s.call.failure
		if s.verdict = s.conclude(&s.loading, &o, interrupted); s.stale {
			s.outcome = catalog.Stale
		}
		s.timedOut = !s.share && r.Limit() != nil && !r.refresh && r.lead.hasTimedOut()
	}
}

func (r *run) timedLoad(keys []reflect.Value, mayRepeat bool) (all [][]reflect.Value, born cache.Time, took time.Duration) {
	clock := r.fn.cache
	began := clock.Now()
	r.failure = catalog.ErrPanic
	defer func() {
		born = clock.Now()
		took = born - began
		r.lead.computed(took, r.failure)
	}()
	AtAnyDepth(func([]reflect.Value) []reflect.Value {
		all, r.failure = r.fn.spec.Batching.Load(r.lead.ctx, keys, mayRepeat)
		return nil
	}, nil)
	return all, 0, 0
}

// computeShared takes what it can from the store. It computes what it gets leases on before it
// waits for what other processes are computing.
func (r *run) computeShared(slots []*slot) {
	f := r.fn
	var local, pending []*slot
	for _, s := range slots {
		if s.Load != nil && s.key.Portable() {
			pending = append(pending, s)
		} else if local = append(local, s); s.Load != nil {
			f.record.Note(catalog.NoteLocal, s.args.WhyLocal())
		}
	}
	for r.failure = nil; len(pending)+len(local) > 0; local = nil {
		pending = r.round(pending, local)
	}
}

// round returns the slots that are left to other processes.
func (r *run) round(pending, local []*slot) (left []*slot) {
	f, ctx := r.fn, r.lead.ctx
	wants := make([]persist.Want, len(pending))
	for i, s := range pending {
		wants[i] = persist.Want{Draft: &s.loading.draft, MaxAge: f.maxAge(s.Load)}
	}
	var leases store.Leases
	began := f.cache.Now()
	if len(wants) > 0 {
		leases, _ = f.shared.FetchMany(ctx, wants)
	}
	gaveUp := leases == nil && ctx.Err() != nil
	fetchCost := (f.cache.Now() - began) / time.Duration(max(len(wants), 1))
	for i, s := range pending {
		switch w := wants[i]; {
		case w.Found != nil:
			s.CanFetch(fetchCost)
			s.verdict = verdict{results: f.entries.Results(w.Found, nil), entry: w.Found, share: true}
			s.outcome, s.saved, r.fetched = catalog.Hit, w.Found.Cost(), r.fetched+1
			f.keepIfSuspended(s.entry, true)
			s.finish()
		case gaveUp: // it was waiting for another process
			s.ctx, s.outcome, r.failure = ctx, catalog.Shared, ctx.Err()
			s.results = s.giveUp(ctx.Err())
			s.timedOut = r.Limit() != nil && !r.refresh && r.lead.hasTimedOut()
		case w.Leased || leases == nil:
			local = append(local, s)
		default:
			left = append(left, s)
		}
	}
	defer func() { // after a panic too
		inStore := r.settle(leases, pending, wants)
		for _, s := range local {
			if inStore[s] {
				s.CanFetch(fetchCost)
			}
			f.keepIfSuspended(s.entry, inStore[s])
			s.finish()
		}
	}()
	if len(local) > 0 {
		r.compute(local)
	}
	return left
}

// settle ends leases, which may be nil, and returns the slots whose entries the store took.
func (r *run) settle(leases store.Leases, asked []*slot, wants []persist.Want) map[*slot]bool {
	if leases == nil {
		return nil
	}
	made, inStore := make([]*cache.Entry, len(asked)), map[*slot]bool{}
	for i, s := range asked {
		if wants[i].Leased && r.fn.cache.MayStore(s.Load) {
			made[i] = s.entry
		}
	}
	for i, committed := range r.fn.shared.SettleMany(context.WithoutCancel(r.lead.ctx), leases, made) {
		inStore[asked[i]] = committed
	}
	return inStore
}
