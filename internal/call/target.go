package call

import (
	"reflect"
	"sync/atomic"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/oneshot"
)

// A Target is what a call runs on a miss. Most functions have just one.
type Target struct {
	*signature.Func
	Body signature.Body
	// Rebuild, for a function that is given itself, returns a Body whose inner calls go to self.
	Rebuild func(self signature.Body) signature.Body

	scope *cache.Scope
	spent []int // the results that may hold something which a caller uses up
	// appends is set once the function has been seen to append to a slice that it was given.
	// Its callers will give it its own results.
	appends *atomic.Bool
}

// NewTarget returns a target whose Body is yet to be set.
func NewTarget(f *signature.Func) *Target {
	t := &Target{Func: f, appends: new(atomic.Bool)}
	for i, result := range f.Out {
		if oneshot.Possible(result) {
			t.spent = append(t.spent, i)
		}
	}
	return t
}

// AtAnyDepth runs body, and keeps a deep recursion from overflowing its goroutine's stack.
func AtAnyDepth(body signature.Body, args []reflect.Value) []reflect.Value {
	if stackmark.Deep() {
		return onNewStack(body, args)
	}
	return body(args)
}

func onNewStack(body signature.Body, args []reflect.Value) (results []reflect.Value) {
	stackmark.Continue(func() { results = body(args) })
	return results
}

// callScoped gives each top-level call a scope of its own, if inner calls can be told from
// it. Otherwise all share one, which empties whenever no call is running.
func (f *Function) callScoped(args []reflect.Value) []reflect.Value {
	t := f.target
	if t.Rebuild != nil {
		t = new(*t)
		t.scope = cache.NewIsolatedScope()
		t.Body = t.Rebuild(func(args []reflect.Value) []reflect.Value { return f.call(t, args, Tried{}) })
	}
	f.cache.Enter(t.scope)
	defer f.cache.Leave(t.scope)
	return f.call(t, args, Tried{})
}
