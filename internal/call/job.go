package call

import (
	"context"
	"errors"
	"reflect"

	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/access"
)

// A job is a call of the library's own: a refresh, or a detached computation.
type job struct {
	call
	draft entries.Draft
	limit context.Context // ends when it is to be given up
}

// newJob reports whether the job has arguments that stay good after c has returned. If not, it
// has none. c must own its text.
func (c *call) newJob(o catalog.Outcome, draft entries.Draft) (j *job, lasts bool) {
	j = &job{call: call{fn: c.fn, target: c.target, key: c.key, outcome: o, apart: true}, draft: draft}
	if !c.fn.contextsChange.Load() {
		j.args, lasts = c.args.Detach(c.ctx)
	}
	if lasts {
		if j.ctx = j.target.Context(j.args.Values); j.target.ContextAt < 0 {
			j.ctx = context.WithoutCancel(c.ctx) // which has the call's span
		}
	}
	return j, lasts
}

// borrow readies a job that is done while c waits, and on its behalf.
func (j *job) borrow(c *call) {
	j.args, j.ctx, j.readers = c.args, c.ctx, c.readers
	j.args.Values = make([]reflect.Value, len(c.args.Values))
	for i, arg := range c.args.Values {
		j.args.Values[i] = access.Copy(arg)
	}
}

// endWithLimit has the function's context end with the limit, or else once the returned func
// is called. Results that go to the caller alone may still need it, as the body of a response does.
func (c *call) endWithLimit(limit context.Context, v *verdict) (done func()) {
	ctx, unhook := withLimit(c.ctx, limit)
	c.ctx = ctx
	c.args.SetContext(ctx)
	return func() { unhook(v.unfit == "") }
}

// withLimit returns a child of parent that ends with limit, until done is called.
func withLimit(parent, limit context.Context) (_ context.Context, done func(cancel bool)) {
	deadline, _ := limit.Deadline()
	ctx, cancel := context.WithDeadline(parent, deadline)
	unhook := context.AfterFunc(limit, func() {
		if errors.Is(limit.Err(), context.Canceled) {
			cancel()
		}
	})
	return ctx, func(now bool) {
		if unhook(); now {
			cancel()
		}
	}
}

// contextStillFits reports whether the context of a job gives the key that it began with. If
// not, a value in it was reused for another request, and no later job may leave its call.
func (c *call) contextStillFits() bool {
	fits := c.args.ContextStillFits()
	if !fits {
		c.fn.contextsChange.Store(true)
	}
	return fits
}
