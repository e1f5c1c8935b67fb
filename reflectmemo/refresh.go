package reflectmemo

import (
	"context"
	"errors"
	"reflect"
	"sync"
	"time"

	"github.com/memo/memo/internal/catalog"
	"github.com/memo/memo/internal/clone"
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

	// closeLimit is how long Close waits for refreshes that it has cancelled.
	closeLimit = 5 * time.Second
)

// refresh renews old in the background, unless that is under way or has just
// failed.
func (c *call) refresh(old *entry, now time.Duration) {
	m, retryAt := c.memo, old.more.retryAt.Load()
	if m.refreshAfter == 0 || retryAt != 0 && now < time.Duration(retryAt) || !old.more.retryAt.CompareAndSwap(retryAt, int64(never)) {
		return
	}
	started := false
	defer func() {
		if !started {
			old.more.retryAt.Store(retryAt)
		}
	}()

	draft := c.draft()
	draft.more.expectedCost = old.cost
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), max(refreshLimit, old.cost*slowFactor))
	background := &call{memo: m, fn: c.fn, key: c.key, contextKey: draft.more.contextKey, ctx: ctx, outcome: catalog.Refresh, args: c.detachedArgs(ctx)}
	f, exited := m.cache.startRefresh(old, draft, cancel)
	if started = f != nil; !started {
		cancel()
		return
	}
	m.record.Count(catalog.Refreshed)
	go background.renew(f, old, exited)
}

// detachedArgs returns arguments that stay good after the caller has returned.
func (c *call) detachedArgs(ctx context.Context) []reflect.Value {
	args := c.fn.copyContent(c.args, clone.Detach)
	for i, mode := range c.fn.modes {
		if mode.isContext() {
			args[i] = valueOf(context.WithoutCancel(contextIn(args[i])))
		}
	}
	c.fn.setContext(ctx, args)
	return args
}

func (c *cache) startRefresh(old, draft *entry, cancel context.CancelFunc) (f *flight, exited chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peek(old.key) != old || c.flights[old.key] != nil {
		return nil, nil
	}
	if c.refreshing == nil {
		c.refreshing = map[*flight]chan struct{}{}
	}
	f = c.start(draft, cancel)
	c.refreshing[f] = make(chan struct{})
	return f, c.refreshing[f]
}

// renew is the goroutine of a refresh. It is over when the function returns or
// its context ends, so a function that ignores the context holds nothing up.
func (c *call) renew(f *flight, old *entry, exited chan struct{}) {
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
	stopWatching := context.AfterFunc(ctx, func() { conclude(ctx.Err()) })
	failure := catalog.ErrPanic
	defer func() {
		_ = recover() // there is no caller to give it to; it is counted and logged
		stopWatching()
		conclude(failure)
		c.spans.End(catalog.Refresh, failure)
		f.cancel()
		m.cache.mu.Lock()
		defer m.cache.mu.Unlock()
		delete(m.cache.refreshing, f)
		close(exited)
	}()
	c.begin(catalog.Refresh)
	c.lead(f)
	failure = c.failure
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
