package call

import (
	"context"
	"errors"
	"reflect"
	"sync"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
)

// refresh renews old, if the cache lets it. It does so in the background if the arguments
// allow. If not, this call does the work, and gets the new results unless that fails.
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
	r := &refresh{call: call{fn: f, target: c.target, key: c.key, outcome: catalog.Refresh}, old: old, draft: c.draft()}
	background := r.take(c)
	if l, r.limit = claim.Begin(&cache.Request{Key: c.key, Labels: r.draft.Labels, Note: r.draft.Details}); l == nil {
		return nil, false
	}
	f.record.Count(catalog.Refreshed)
	if background {
		go r.renew(l)
		return nil, false
	}
	v := r.renew(l)
	if v.unfit != "" {
		c.failure = v.failure
		c.countAsBypassed(v.unfit)
	}
	return v.results, v.unfit != "" || v.share && v.failure == nil
}

// A refresh is a call of the library's own.
type refresh struct {
	call
	old   *cache.Entry
	draft entries.Draft
	limit context.Context // ends when it is to be given up
}

// take gives r the arguments of c, and reports whether they stay good after c has returned.
func (r *refresh) take(c *call) (lasts bool) {
	if !c.fn.contextsChange.Load() {
		r.args, lasts = c.args.Detach(c.ctx)
	}
	if lasts {
		r.ctx = r.target.Context(r.args.Values)
		if r.target.ContextAt < 0 {
			r.ctx = context.WithoutCancel(c.ctx) // which has the call's span
		}
		return true
	}
	r.args, r.ctx = c.args, c.ctx
	r.args.Values = make([]reflect.Value, len(c.args.Values))
	for i, arg := range c.args.Values {
		r.args.Values[i] = access.Copy(arg)
	}
	return false
}

// renew is the work of a refresh. To others it is over when the function returns or the limit
// ends, so a function that ignores its context holds nothing up.
func (r *refresh) renew(l *cache.Load) (v verdict) {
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
		defer r.endWithLimit(&v)()
	}
	r.begin(catalog.Refresh)
	if v = r.load(l, &r.draft); v.unfit != "" {
		f.replace(r.old, nil) // the next call must run the function for itself
	}
	failure = r.failure
	return v
}

// endWithLimit has the function's context end with the limit, or else once the returned func
// is called. Results that go to the caller alone may still need it, as the body of a response does.
func (r *refresh) endWithLimit(v *verdict) (done func()) {
	deadline, _ := r.limit.Deadline()
	ctx, cancel := context.WithDeadline(r.ctx, deadline)
	unhook := context.AfterFunc(r.limit, func() {
		if errors.Is(r.limit.Err(), context.Canceled) {
			cancel()
		}
	})
	r.ctx = ctx
	r.args.SetContext(ctx)
	return func() {
		if unhook(); v.unfit == "" {
			cancel()
		}
	}
}

// contextStillFits reports whether the context of a refresh gives the key that it began with.
// If not, a value in it was reused for another request, and no later refresh may leave its call.
func (c *call) contextStillFits() bool {
	fits := c.args.ContextStillFits()
	if !fits {
		c.fn.contextsChange.Store(true)
	}
	return fits
}
