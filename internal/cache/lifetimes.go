package cache

import (
	"math"
	"math/rand/v2"
	"time"
)

// Lifetimes say how long entries last. Zero means "not asked for".
type Lifetimes struct {
	TTL          time.Duration
	ErrorTTL     time.Duration // of an entry that is a failure
	RefreshAfter time.Duration
	StaleFor     time.Duration // how long an expired entry is kept, to stand in for a failure
	RefreshLimit time.Duration // in place of the usual one
	// Jitter is the largest share by which an entry's lifetime and refresh age are shortened.
	Jitter float64
	// FromResults means that entries have an end of their own, which holds on the wall clock too.
	FromResults bool
}

// Ends are times at which one entry expires sooner than the Lifetimes say. Each may be nil.
type Ends struct {
	Own       *Time // from its results
	Saved     *Time // in a file or a shared store, where it may have been jittered already
	Inherited *Time // from the entries that it read
}

// timesOf returns when an entry expires, and its due.
func (c *Cache) timesOf(born Time, t *Traits) (expires, due Time) {
	expires = c.ttlEnd(born)
	if t.Failure != nil {
		expires = min(After(born, c.ErrorTTL), Never-1)
	}
	var cut float64
	if expires = sooner(expires, t.Own); c.Jitter > 0 {
		cut = c.Jitter * rand.Float64()
	}
	if t.Saved != nil && *t.Saved < expires {
		expires = *t.Saved
	} else {
		expires = shorten(born, expires, cut)
	}
	due = Never
	switch {
	case t.Failure != nil:
		due = math.MinInt64
	case c.RefreshAfter > 0 && !t.NoRefresh:
		if due = shorten(born, After(born, c.RefreshAfter), cut); t.Own != nil && expires != Never {
			due = min(due, expires-(expires-born)/5)
		}
	}
	expires = sooner(expires, t.Inherited)
	return expires, min(due, expires)
}

func sooner(t Time, other *Time) Time {
	if other == nil {
		return t
	}
	return min(t, *other)
}

// shorten cuts a share, which is below 1, off the time from born to end.
func shorten(born, end Time, cut float64) Time {
	if cut == 0 || end == Never || end <= born {
		return end
	}
	return end - time.Duration(float64(end-born)*cut)
}

// ttlEnd returns when the TTL ends for a result that was computed at born.
func (c *Cache) ttlEnd(born Time) Time {
	if c.TTL == 0 {
		return Never
	}
	return After(born, c.TTL)
}

// ExpiresAt returns when e expires, which may be Never.
func (c *Cache) ExpiresAt(e *Entry) Time {
	if x := e.meta.Load(); x != nil {
		return x.expires
	}
	return c.ttlEnd(e.Born)
}
