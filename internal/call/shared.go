package call

import (
	"context"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file is the shared store's step in a miss.

// briefly is how long a result that the store lacks is kept while its invalidations do not
// arrive. With nowhere to keep results, a recursion would never end.
const briefly = time.Second

func (c *call) computeShared(l *cache.Load, draft *entries.Draft) verdict {
	v, inStore := c.fetchOrCompute(l, draft)
	if why := c.fn.cache.Suspended(); why != "" {
		if c.fn.record.Note(catalog.NoteLocal, why); v.entry != nil && !inStore {
			c.fn.cache.KeepBriefly(v.entry, briefly)
		}
	}
	return v
}

// fetchOrCompute takes the results from the store, or computes them under its lease. Whatever
// goes wrong with the store, it computes.
func (c *call) fetchOrCompute(l *cache.Load, draft *entries.Draft) (v verdict, inStore bool) {
	f, refreshing := c.fn, l.IsRefresh()
	if !draft.Key.Portable() {
		f.record.Note(catalog.NoteLocal, c.args.WhyLocal())
		return c.compute(draft, refreshing, c.fn.cache.Now()), false
	}
	ctx, maxAge := c.ctx, f.cache.TTL
	if refreshing {
		maxAge = f.cache.RefreshAfter
	} else if !c.target.ReturnsError {
		ctx = context.WithoutCancel(ctx) // the call has no way to say that it gave up
	}
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	began := f.cache.Now()
	found, lease, err := f.shared.Fetch(ctx, *draft, maxAge)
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
		return c.compute(draft, refreshing, c.fn.cache.Now()), false
	}
	f.cache.OnInvalid(l, giveUp)
	defer func() { // after a panic too
		e := v.entry
		if !f.cache.MayStore(l) {
			e = nil
		}
		if inStore = f.shared.Settle(context.WithoutCancel(ctx), lease, e); inStore {
			l.CanFetch(took)
		}
	}()
	return c.compute(draft, refreshing, c.fn.cache.Now()), false
}
