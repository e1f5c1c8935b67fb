package call

import (
	"context"
	"reflect"
	"sync"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/observe/catalog"
)

// refresh renews old, if the cache lets it. It does so in the background if the arguments
// allow. If not, this call does the work, and gets the new results unless that fails
// in a way that leaves the old ones good.
func (c *call) refresh(old *cache.Entry) (results []reflect.Value, renewed bool) {
	f := c.fn
	claim, ok := f.cache.ClaimRefresh(old)
	if !ok {
		return nil, false
	}
	var l *cache.Load
	defer func() {
		if l == nil {
			claim.Drop()
		}
	}()

	c.args.OwnText() // even where a draft needs none, since the function runs later
	r, background := c.newJob(catalog.Refresh, c.draft())
	if !background {
		r.borrow(c)
	}
	if l, r.limit = claim.Begin(new(r.request(&r.draft))); l == nil {
		return nil, false
	}
	f.record.Count(catalog.Refreshed)
	if background {
		go r.renewAlone(l)
		return nil, false
	}
	v := r.renew(l)
	if v.unfit != "" {
		c.countAsBypassed(v.unfit)
	}
	if renewed = v.unfit != "" || v.refutes || v.share && v.failure == nil; renewed {
		c.failure = v.failure
	}
	return v.results, renewed
}

func (r *job) renewAlone(l *cache.Load) {
	if v := r.renew(l); v.unfit != "" && v.failure == nil {
		r.fn.tellRemoved(v.results)
	}
}

// renew is the work of a refresh. To others it is over when the function returns or the limit
// ends, so a function that ignores its context holds nothing up.
func (r *job) renew(l *cache.Load) (v verdict) {
	f, ctx := r.fn, r.ctx
	var once sync.Once
	conclude := func(failure error) {
		once.Do(func() {
			f.cache.Finish(l, nil, func() any { return nil })
			f.cache.BackOff(l)
			if failure != nil {
				f.record.Count(catalog.RefreshFailed)
				f.logRefreshFailure(ctx, &r.draft, failure)
			}
		})
	}
	stopWatching := context.AfterFunc(r.limit, func() { conclude(r.limit.Err()) })
	failure := catalog.ErrPanic
	defer func() {
		_ = recover() // the old results answer the call; it is counted and logged
		stopWatching()
		conclude(failure)
		r.spans.End(catalog.Refresh, failure)
		f.cache.Exit(l)
	}()
	if r.target.ContextAt < 0 || r.plainContext() != nil { // one of another type goes to the function as it is
		defer r.endWithLimit(r.limit, &v)()
	}
	r.begin(catalog.Refresh)
	if v = r.load(l, &r.draft); v.unfit != "" {
		f.replace(l.Renews(), nil) // the next call must run the function for itself
	}
	failure = r.failure
	return v
}
