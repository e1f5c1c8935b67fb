package deadlock

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/stackmark"
)

// A Context is what a task runs under. It ties the goroutines that the task starts to
// it, which their stacks cannot.
//
// It skips over those of outer tasks, so that a deep recursion does not make a deep
// context.
type Context struct {
	values, ending context.Context
	mark           stackmark.Mark
	over           atomic.Bool
	parent         *Context // the caller's, if that was one
}

// Context returns a context of t that ends with the caller's, and has the values of
// withValues, which is either that or a child of it.
func (t *Task) Context(callers, withValues context.Context) *Context {
	c := &Context{values: withValues, ending: callers, mark: *t.mark}
	if parent, ok := callers.(*Context); ok {
		if c.parent, c.ending = parent, parent.ending; withValues == callers {
			c.values = parent.values
		}
	}
	return c
}

// End unties the context, which may live on, from its task. It does nothing for nil.
func (c *Context) End() {
	if c != nil {
		c.over.Store(true)
	}
}

type contextKey struct{}

// Deadline implements context.Context.
func (c *Context) Deadline() (time.Time, bool) { return c.ending.Deadline() }

// Done implements context.Context.
func (c *Context) Done() <-chan struct{} { return c.ending.Done() }

// Err implements context.Context.
func (c *Context) Err() error { return c.ending.Err() }

// Value implements context.Context.
func (c *Context) Value(key any) any {
	if key == (contextKey{}) {
		return c
	}
	return c.values.Value(key)
}

// MemoParent implements outlive.Child.
func (c *Context) MemoParent() context.Context { return c.values }

// Find gives look the marks of the tasks that ctx came from and that are not over, innermost
// first, until it returns something.
func Find[T any](ctx context.Context, look func(stackmark.Mark) *T) *T {
	for c := contextOf(ctx); c != nil; c = c.outer() {
		// Once a task is over, its mark may be another's.
		if found := look(c.mark); found != nil && !c.over.Load() {
			return found
		}
	}
	return nil
}

func contextOf(ctx context.Context) *Context {
	c, _ := ctx.Value(contextKey{}).(*Context)
	return c
}

func (c *Context) outer() *Context {
	if c.parent != nil {
		return c.parent
	}
	return contextOf(c.ending)
}
