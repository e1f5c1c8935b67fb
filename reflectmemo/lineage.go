package reflectmemo

import (
	"context"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/outlive"
)

// A lineage is the context that a computation runs under. It ties the goroutines
// that the function starts to its flight, which their stacks cannot.
//
// It skips over the lineages of outer calls, so that a deep recursion does not make
// a deep context.
type lineage struct {
	values, ending context.Context
	mark           stackmark.Mark
	over           atomic.Bool
	parent         *lineage // the caller's context, if that was a lineage
}

type lineageKey struct{}

func (l *lineage) Deadline() (time.Time, bool) { return l.ending.Deadline() }
func (l *lineage) Done() <-chan struct{}       { return l.ending.Done() }
func (l *lineage) Err() error                  { return l.ending.Err() }

func (l *lineage) Value(key any) any {
	if key == (lineageKey{}) {
		return l
	}
	return l.values.Value(key)
}

// MemoParent implements outlive.Child.
func (l *lineage) MemoParent() context.Context { return l.values }

func lineageOf(ctx context.Context) *lineage {
	l, _ := ctx.Value(lineageKey{}).(*lineage)
	return l
}

func (l *lineage) previous() *lineage {
	if l.parent != nil {
		return l.parent
	}
	return lineageOf(l.ending)
}

func (l *lineage) end() {
	if l != nil {
		l.over.Store(true)
	}
}

// contextIsPlain reports whether the function may be given a child of the call's
// context: whether there is one, of no type that the function could assert.
func (c *call) contextIsPlain() bool {
	if c.fn.contextAt < 0 || c.args[c.fn.contextAt].IsNil() {
		return false
	}
	t := c.args[c.fn.contextAt].Elem().Type()
	return t == reflect.TypeFor[*lineage]() || outlive.IsStandard(t)
}

// descend puts the call under a lineage of the flight, or returns nil if it may not.
func (c *call) descend(f *flight) *lineage {
	if !c.contextIsPlain() {
		return nil
	}
	l := &lineage{values: c.ctx, ending: c.fn.context(c.args), mark: *f.mark}
	if parent, ok := l.ending.(*lineage); ok {
		if l.parent, l.ending = parent, parent.ending; c.spans == nil {
			l.values = parent.values
		}
	}
	c.ctx = l
	c.fn.setContext(l, c.args)
	return l
}
