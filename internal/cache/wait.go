package cache

import (
	"context"
	"time"

	"github.com/memo/memo/internal/deadlock"
)

const (
	// grace is how long a load is still waited for after its caller's context has ended.
	// Then it is overdue, and the next caller begins another.
	grace = 5 * time.Second
)

// waiters is how those who wait for a load hear of its end.
type waiters struct {
	done    chan struct{}
	outcome any // set before done is closed
}

func (l *Load) expectWaiters() {
	if l.waiters == nil {
		l.waiters = &waiters{done: make(chan struct{})}
	}
}

// An End is how a wait ended.
type End uint8

// The ends.
const (
	Finished   End = iota
	Left           // the waiter's own context ended
	Deadlocked     // the load is waiting for the waiter
	Overdue        // the waiter is to Begin again
)

// Wait waits for a load that Begin gave to a Waiter. The waiter leaves once leave is
// closed, which may be nil. There is an outcome only if the load has Finished.
func (c *Cache) Wait(ctx context.Context, l *Load, leave <-chan struct{}) (outcome any, end End) {
	if isClosed(l.waiters.done) {
		return l.waiters.outcome, Finished
	}
	var impatient, graceOver <-chan time.Time
	if l.IsRefresh() {
		impatient = time.After(l.refresh.patience)
	}
	wasAlive := !l.caller.hasEnded()
	for stalled, abandoned := time.After(deadlock.StallAfter), l.caller.done; ; {
		select {
		case <-l.waiters.done:
			return l.waiters.outcome, Finished
		case <-leave:
			return nil, Left
		case <-abandoned:
			abandoned, graceOver = nil, time.After(c.graceLeft(l, wasAlive))
		case <-graceOver:
			return nil, Overdue
		case <-impatient:
			l.job.cancel()
		case <-stalled:
			done := deadlock.Await(ctx, &l.Task)
			if done == nil {
				return nil, Deadlocked
			}
			defer done()
		}
	}
}

// A caller is what others may know of a Loader's context. They must not call its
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

func (c *caller) hasEnded() bool { return isClosed(c.done) }

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// overdueAt returns Never while the caller's context lives, or if the load has a limit of its
// own. The lock is held.
func (c *Cache) overdueAt(l *Load) time.Duration {
	if l.job != nil || !l.caller.hasEnded() {
		l.caller.lastAlive = c.Now()
		return Never
	}
	ended := max(l.Began, l.caller.lastAlive)
	if deadline := c.Now() + time.Until(l.caller.deadline); !l.caller.deadline.IsZero() && deadline <= c.Now() {
		ended = max(ended, deadline)
	}
	return ended + grace
}

// graceLeft is for a waiter, once the caller's context has ended. justNow says that
// the waiter saw it happen.
func (c *Cache) graceLeft(l *Load, justNow bool) time.Duration {
	c.mu.Lock()
	defer c.unlock()
	if justNow {
		l.caller.lastAlive = c.Now()
	}
	return max(c.overdueAt(l)-c.Now(), time.Nanosecond) // see alarm.set
}
