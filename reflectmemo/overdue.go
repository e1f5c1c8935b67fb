package reflectmemo

import (
	"context"
	"time"
)

// grace is how long a computation is still waited for after its caller's context has
// ended. Then it is overdue, and the next caller computes.
const grace = 5 * time.Second

// A caller is what others may know of a leader's context. They must not call its
// methods, since it may go back to a pool at any moment.
type caller struct {
	done     <-chan struct{} // nil if it never ends
	deadline time.Time       // zero if it has none

	// lastAlive is when it was last known not to have ended. To be told of every
	// cancellation would cost every miss, so one that no waiter sees counts from
	// then. The cache's lock guards it.
	lastAlive time.Duration
}

func callerOf(ctx context.Context) caller {
	c := caller{done: ctx.Done()}
	if c.done != nil {
		c.deadline, _ = ctx.Deadline()
	}
	return c
}

func (c *caller) hasEnded() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// overdueAt returns never while the caller's context lives. The lock is held.
func (c *cache) overdueAt(f *flight) time.Duration {
	if !f.caller.hasEnded() {
		f.caller.lastAlive = c.now()
		return never
	}
	ended := max(f.began, f.caller.lastAlive)
	if deadline := f.caller.deadline.Sub(c.epoch); !f.caller.deadline.IsZero() && deadline <= c.now() {
		ended = max(ended, deadline)
	}
	return ended + grace
}

// graceLeft is for a waiter, once the caller's context has ended. justNow says that
// the waiter saw it happen.
func (c *cache) graceLeft(f *flight, justNow bool) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if justNow {
		f.caller.lastAlive = c.now()
	}
	return max(c.overdueAt(f)-c.now(), time.Nanosecond) // see alarm.set
}
