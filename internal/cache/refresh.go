package cache

import (
	"cmp"
	"context"
	"time"
)

const (
	// A refresh may take refreshLimit, or slowFactor times as long as the last load did if
	// that is more. A waiter gives it up after refreshPatience, or likewise longer.
	refreshLimit    = time.Minute
	refreshPatience = time.Second
	slowFactor      = 4

	// The pause after a failed refresh doubles from the first to the last.
	firstBackoff = time.Second
	lastBackoff  = time.Minute

	// maxRefreshes bounds the refreshes at a time, so that entries which come due together
	// do not swamp a backend.
	maxRefreshes = 32
)

type refresh struct {
	old      *Entry
	patience time.Duration
	counted  bool // a group counts as one
}

// A Claim is the right to refresh an entry. One of its methods must be called.
type Claim struct {
	cache   *Cache
	old     *Entry
	retryAt int64
}

// ClaimRefresh reports false if old is being refreshed, its last refresh has just failed, or
// there are too many refreshes already. It takes no lock.
func (c *Cache) ClaimRefresh(old *Entry) (Claim, bool) {
	if c.refreshes.Load() >= maxRefreshes {
		return Claim{}, false
	}
	x := c.ownMeta(old)
	retryAt := x.retryAt.Load()
	due := retryAt == 0 || c.Now() >= Time(retryAt)
	return Claim{c, old, retryAt}, due && x.retryAt.CompareAndSwap(retryAt, int64(Never))
}

// Drop leaves the refresh to a later hit.
func (claim Claim) Drop() { claim.old.meta.Load().retryAt.Store(claim.retryAt) }

// Begin starts the load, with a context that ends when it is to be given up. Its Loader must
// call BackOff and Exit too. It returns nil, and the claim is still to be dropped, if the
// entry has gone or is being loaded.
func (claim Claim) Begin(r *Request) (_ *Load, limit context.Context) {
	c, old, joins := claim.cache, claim.old, r.Group != nil && r.Group.job != nil
	c.mu.Lock()
	defer c.unlockWithoutWaiting()
	if c.peek(old.head.Key) != old || !c.isLive(old) || c.loads.current(old.head.Key) != nil || !joins && c.refreshes.Load() >= maxRefreshes {
		return nil, nil
	}
	l := c.start(r)
	l.replaces, l.refresh = true, &refresh{old: old, patience: max(refreshPatience, old.Cost()*slowFactor), counted: !joins}
	if !joins {
		c.refreshes.Add(1)
		if l.job = c.startJob(&l.Task, cmp.Or(c.RefreshLimit, max(refreshLimit, old.Cost()*slowFactor))); r.Group != nil {
			r.Group.job, l.job.task = l.job, &r.Group.Task
		}
	}
	return l, l.job.limit
}

// Renews returns the entry that l is a refresh of, or nil.
func (l *Load) Renews() *Entry {
	if l.refresh == nil {
		return nil
	}
	return l.refresh.old
}

// BackOff delays the next refresh of the entry that l was to renew, which matters only if
// that is still in the table.
func (c *Cache) BackOff(l *Load) {
	x := l.refresh.old.meta.Load()
	pause := min(firstBackoff, c.RefreshAfter) << min(x.failedRefreshes.Add(1)-1, 30)
	x.retryAt.Store(int64(After(c.Now(), min(pause, lastBackoff))))
}
