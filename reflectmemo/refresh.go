package reflectmemo

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/stackmark"
)

const (
	// A refresh may take refreshLimit, or slowFactor times as long as the last
	// computation did if that is more.
	refreshLimit = time.Minute
	slowFactor   = 4

	// The pause after a failed refresh doubles from the first to the last.
	firstBackoff = time.Second
	lastBackoff  = time.Minute

	// maxRefreshes bounds one function's refreshes at a time, so that entries which
	// come due together do not swamp a backend.
	maxRefreshes = 32

	// closeLimit is how long Close waits for refreshes that it has cancelled.
	closeLimit = 5 * time.Second
)

// refresh renews old, unless that is under way, has just failed, or there are too
// many refreshes already. It does so in the background if the arguments allow. If
// not, this call does the work, and gets the new results unless that fails.
func (c *call) refresh(old *entry, now time.Duration) (results []reflect.Value, renewed bool) {
	m, retryAt := c.memo, old.more.retryAt.Load()
	if m.refreshAfter == 0 || retryAt != 0 && now < time.Duration(retryAt) || m.cache.refreshes.Load() >= maxRefreshes ||
		!old.more.retryAt.CompareAndSwap(retryAt, int64(never)) {
		return nil, false
	}
	started := false
	defer func() {
		if !started {
			old.more.retryAt.Store(retryAt)
		}
	}()

	c.ownText() // even where a draft needs none, since the function runs later
	draft := c.draft()
	draft.more.expectedCost = old.cost
	r := &call{memo: m, fn: c.fn, key: c.key, contextKey: draft.more.contextKey, outcome: catalog.Refresh}
	r.summarized, r.ownsText, r.longTexts = c.summarized, true, c.longTexts
	background := c.detach(r)
	if !background {
		r.args, r.ctx = slices.Clone(c.args), c.ctx
	}
	limit, cancel := context.WithTimeout(context.Background(), max(refreshLimit, old.cost*slowFactor))
	f, exited := m.cache.startRefresh(old, draft, cancel)
	if started = f != nil; !started {
		cancel()
		return nil, false
	}
	m.record.Count(catalog.Refreshed)
	if background {
		go r.renew(limit, f, old, exited)
		return nil, false
	}
	v := r.renew(limit, f, old, exited)
	if v.unfit != "" {
		c.failure = v.failure
		c.countAsBypassed(v.unfit)
	}
	return v.results, v.unfit != "" || v.share && v.failure == nil
}

// endWith has the function's context end with the limit, or else once the returned
// func is called. Results that go to the caller alone may still need it, as the body
// of a response does.
func (c *call) endWith(limit context.Context, v *verdict) (done func()) {
	deadline, _ := limit.Deadline()
	ctx, cancel := context.WithDeadline(c.ctx, deadline)
	unhook := context.AfterFunc(limit, func() {
		if errors.Is(limit.Err(), context.Canceled) {
			cancel()
		}
	})
	c.ctx = ctx
	c.fn.setContext(ctx, c.args)
	return func() {
		if unhook(); v.unfit == "" {
			cancel()
		}
	}
}

func (c *cache) startRefresh(old, draft *entry, cancel context.CancelFunc) (f *flight, exited chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peek(old.key) != old || c.flights[old.key] != nil || c.refreshes.Load() >= maxRefreshes {
		return nil, nil
	}
	if c.refreshing == nil {
		c.refreshing = map[*flight]chan struct{}{}
	}
	f = c.start(draft, cancel)
	c.refreshes.Add(1)
	c.refreshing[f] = make(chan struct{})
	return f, c.refreshing[f]
}

// renew is the work of a refresh. To others it is over when the function returns or
// the limit ends, so a function that ignores its context holds nothing up.
func (c *call) renew(limit context.Context, f *flight, old *entry, exited chan struct{}) (v verdict) {
	m, ctx := c.memo, c.ctx
	var once sync.Once
	conclude := func(failure error) {
		once.Do(func() {
			m.cache.land(f, verdict{})
			m.backOff(old)
			if failure != nil {
				m.record.Count(catalog.RefreshFailed)
				m.logRefreshFailure(ctx, f, failure)
			}
		})
	}
	stopWatching := context.AfterFunc(limit, func() { conclude(limit.Err()) })
	failure := catalog.ErrPanic
	defer func() {
		_ = recover() // the old results answer the call; it is counted and logged
		stopWatching()
		conclude(failure)
		c.spans.End(catalog.Refresh, failure)
		f.cancel()
		m.cache.mu.Lock()
		defer m.cache.mu.Unlock()
		delete(m.cache.refreshing, f)
		close(exited)
	}()
	if c.fn.contextAt < 0 || c.contextIsPlain() { // one of another type goes to the function as it is
		defer c.endWith(limit, &v)()
	}
	c.begin(catalog.Refresh)
	if v = c.lead(f); v.unfit != "" {
		m.correct(old, nil) // the next call must run the function for itself
	}
	failure = c.failure
	return v
}

// backOff delays the next refresh of old, which matters only if it is still in
// the table.
func (m *Memo) backOff(old *entry) {
	pause := min(firstBackoff, m.refreshAfter) << min(old.more.failedRefreshes.Add(1)-1, 30)
	old.more.retryAt.Store(int64(after(m.cache.now(), min(pause, lastBackoff))))
}

// stopRefreshes cancels the refreshes of a closed cache, and waits for them.
func (c *cache) stopRefreshes() error {
	c.mu.Lock()
	var pending []chan struct{}
	for f, exited := range c.refreshing {
		if f.cancel(); !stackmark.Held()[*f.mark] { // a refresh may be the one closing
			pending = append(pending, exited)
		}
	}
	c.mu.Unlock()
	if len(pending) == 0 {
		return nil
	}
	limit := time.After(closeLimit)
	for _, exited := range pending {
		select {
		case <-exited:
		case <-limit:
			return errors.New("a background refresh is still running, though its context was cancelled " + closeLimit.String() + " ago")
		}
	}
	return nil
}
