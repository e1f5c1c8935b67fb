package call

import (
	"context"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is the shared store's step in a miss.

func (c *call) computeShared(l *loading) verdict {
	v, inStore := c.fetchOrCompute(l)
	c.fn.keepIfSuspended(v.entry, inStore)
	return v
}

// keepIfSuspended is given an entry that is about to be stored, or nil.
func (f *Function) keepIfSuspended(e *cache.Entry, inStore bool) {
	if why := f.cache.Suspended(); why != "" {
		if f.record.Note(catalog.NoteLocal, why); e != nil && !inStore {
			f.cache.KeepBriefly(e)
		}
	}
}

// maxAge is that of an item which the load can take. A refresh needs a newer one than it has,
// and an item's birth is known to a millisecond.
func (f *Function) maxAge(l *cache.Load) time.Duration {
	if old := l.Renews(); old != nil {
		return min(f.cache.RefreshAfter, max(f.cache.Now()-old.Born-time.Millisecond, 1))
	}
	return f.cache.TTL
}

// fetchOrCompute takes the results from the store, or computes them under its lease. Whatever
// goes wrong with the store, it computes.
func (c *call) fetchOrCompute(l *loading) (v verdict, inStore bool) {
	f, draft, refreshing := c.fn, &l.draft, l.IsRefresh()
	if !draft.Key.Portable() {
		f.record.Note(catalog.NoteLocal, c.args.WhyLocal())
		return c.compute(l, f.cache.Now()), false
	}
	ctx := c.ctx
	if !refreshing && !c.target.ReturnsError {
		ctx = context.WithoutCancel(ctx) // the call has no way to say that it gave up
	}
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	began := f.cache.Now()
	found, lease, err := f.shared.Fetch(ctx, *draft, f.maxAge(l.Load))
	took := f.cache.Now() - began
	switch {
	case found != nil:
		if l.CanFetch(took); !refreshing {
			c.outcome, c.saved = catalog.Hit, found.Cost()
		}
		return verdict{results: f.entries.Results(found, nil), entry: found, share: true}, true
	case err != nil && ctx.Err() != nil && c.target.ReturnsError:
		c.outcome = catalog.Shared // it was waiting for another process
		return verdict{results: c.giveUp(ctx.Err())}, false
	case lease == nil:
		return c.compute(l, f.cache.Now()), false
	}
	f.cache.OnInvalid(l.Load, giveUp)
	defer func() { // after a panic too
		e := v.entry
		if !f.cache.MayStore(l.Load) {
			e = nil
		}
		if inStore = f.shared.Settle(context.WithoutCancel(ctx), lease, e); inStore {
			l.CanFetch(took)
		}
	}()
	return c.compute(l, f.cache.Now()), false
}
