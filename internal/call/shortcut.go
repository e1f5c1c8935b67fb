package call

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
)

// This file answers plain hits with no allocation, for a function that has no Steps and whose
// keys are packed. For anything else it counts nothing, and the call goes down call.go.

const noShortcut = -1

// Tried is what a shortcut that gave no entry has found out, which Call need not do again.
type Tried struct {
	absent      bool // from the table
	askedKey    bool
	fromContext any // what the ContextKey option gave, if it was asked
}

// Hit is given the keyed arguments, or all but the context if those may be more. It returns a fresh entry,
// having counted the call.
func (f *Function) Hit(ctx context.Context, keyed ...reflect.Value) (*cache.Entry, Tried) {
	if len(keyed) != f.shortcutArgs || f.off.Load() {
		return nil, Tried{}
	}
	var fromContext any
	if f.target.ContextKey != nil {
		fromContext = f.keyOfContext(ctx)
	}
	key, ok := f.target.Probe(keyed, fromContext)
	if !ok {
		return nil, f.tried(false, fromContext)
	}
	e := f.cache.Candidate(key)
	if e == nil {
		return nil, f.tried(true, fromContext)
	}
	saved := e.Cost // read first, so that both ends of the entry come from memory at once
	if e.ID() != key && (!key.IsProbe() || !e.ID().Extends(key) || !entries.DetailsOf(e).Matches(keyed, fromContext)) || !f.cache.Fresh(e) {
		return nil, f.tried(false, fromContext)
	}
	f.record.Called(catalog.Hit, saved)
	if inspected, traced := f.record.Watched(); inspected || traced {
		f.observeHit(ctx, e, inspected, traced)
	}
	return e, Tried{}
}

func (f *Function) tried(absent bool, fromContext any) Tried {
	return Tried{absent, f.target.ContextKey != nil, fromContext}
}

func (f *Function) observeHit(ctx context.Context, e *cache.Entry, inspected, traced bool) {
	if inspected {
		f.record.Sample(e.ID().Hash(0))
		e.Hits.Add(1)
	}
	if traced {
		_, spans := f.record.Trace(signature.OrBackground(ctx), catalog.Hit)
		spans.End(catalog.Hit, nil)
	}
}

// keyOfContext counts a call that ends here, by a panic.
func (f *Function) keyOfContext(ctx context.Context) any {
	returned := false
	defer func() {
		if !returned {
			f.record.Called(catalog.Bypassed, 0)
		}
	}()
	key := f.target.KeyOfContext(signature.OrBackground(ctx))
	returned = true
	return key
}

// Answer is Call that tries the shortcut first.
func (f *Function) Answer(args []reflect.Value) []reflect.Value {
	if f.shortcutArgs == noShortcut {
		return f.Call(args, Tried{})
	}
	t, ctx := f.target, context.Background()
	if _, traced := f.record.Watched(); traced || t.ContextKey != nil {
		ctx = t.Context(args)
	}
	e, tried := f.Hit(ctx, args[t.PackFrom:t.PackTo]...)
	if e == nil {
		return f.Call(args, tried)
	}
	return f.handOut(t, f.entries.Results(e, nil))
}
