package call

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/signature"
	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/keyenc"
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

// Hit returns a fresh entry, having counted the call, or else nil. A typed wrapper passes all
// its arguments but the context, and gets nil if they are not just the keyed ones.
func (f *Function) Hit(ctx context.Context, keyed ...reflect.Value) (*cache.Entry, Tried) {
	if len(keyed) != f.shortcutArgs || f.off.Load() {
		if len(keyed) == f.scopedArgs && !f.off.Load() {
			if part, uncached := f.inScope(signature.OrBackground(ctx)); uncached == "" {
				return part.Hit(ctx, keyed...)
			}
		}
		return nil, Tried{}
	}
	e, tried := f.candidate(ctx, keyed)
	if e != nil && f.accept(ctx, e) == nil {
		return nil, tried
	}
	return e, tried
}

// candidate returns the entry of the arguments, which may not be fresh, or nil.
func (f *Function) candidate(ctx context.Context, keyed []reflect.Value) (*cache.Entry, Tried) {
	var key cache.Key
	var fromContext any
	if t := f.target; t.Sole == signature.SoleInt64 || t.Sole == signature.SoleInt { // the commonest, without a call
		key = keyenc.OfInt(keyed[0].Int())
	} else {
		if t.ContextKey != nil {
			fromContext = f.keyOfContext(ctx)
		}
		var ok bool
		if key, ok = t.Probe(keyed, fromContext); !ok {
			return nil, f.tried(false, fromContext)
		}
	}
	e := f.cache.Candidate(key)
	if e == nil {
		return nil, f.tried(true, fromContext)
	}
	if !e.HasKey(key) && !answersProbe(e, key, keyed, fromContext) {
		return nil, f.tried(false, fromContext)
	}
	return e, f.tried(false, fromContext)
}

// Hit1 is Hit for a typed wrapper with one argument beside the context. The commonest kinds of
// key need no reflection.
func Hit1[A any](ctx context.Context, f *Function, a *A) (*cache.Entry, Tried) {
	switch f.sole {
	case signature.SoleInt64:
		return f.hitInt(ctx, access.Int64(a))
	case signature.SoleText:
		return f.hitText(ctx, access.Text(a))
	default:
		return f.Hit(ctx, signature.At(a))
	}
}

func (f *Function) hitInt(ctx context.Context, n int64) (*cache.Entry, Tried) {
	if f.off.Load() {
		return nil, Tried{}
	}
	e := f.cache.Candidate(keyenc.OfInt(n))
	if e == nil || !e.HasKey(keyenc.OfInt(n)) {
		return nil, Tried{absent: e == nil}
	}
	return f.accept(ctx, e), Tried{}
}

func (f *Function) hitText(ctx context.Context, s string) (*cache.Entry, Tried) {
	if f.off.Load() {
		return nil, Tried{}
	}
	key := keyenc.OfText(s)
	e := f.cache.Candidate(key)
	if e == nil || !e.HasKey(key) && (!key.IsProbe() || !entries.DetailsOf(e).MatchesText(s)) {
		return nil, Tried{absent: e == nil}
	}
	return f.accept(ctx, e), Tried{}
}

// accept counts a hit on the call's entry and returns that, unless it is not fresh.
func (f *Function) accept(ctx context.Context, e *cache.Entry) *cache.Entry {
	if !f.cache.Timeless(e) && !f.cache.Fresh(e) {
		return nil
	}
	f.record.Called(catalog.Hit, e.Cost())
	if inspected, traced := f.record.Watched(); inspected || traced {
		f.observeHit(ctx, e, inspected, traced)
	}
	return e
}

func answersProbe(e *cache.Entry, probe cache.Key, keyed []reflect.Value, fromContext any) bool {
	return probe.IsProbe() && e.ID().Extends(probe) && entries.DetailsOf(e).Matches(keyed, fromContext)
}

func (f *Function) tried(absent bool, fromContext any) Tried {
	return Tried{absent, f.target.ContextKey != nil, fromContext}
}

func (f *Function) observeHit(ctx context.Context, e *cache.Entry, inspected, traced bool) {
	if inspected {
		f.record.Sample(e.ID().Hash(0))
		e.CountHit()
	}
	if traced {
		if _, spans := f.record.Trace(signature.OrBackground(ctx), catalog.Hit); spans != nil {
			if f.spec.Batching.Load != nil {
				spans.Batch(1, 1, 0)
			}
			spans.End(catalog.Hit, nil)
		}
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
	results := f.entries.Results(e, nil)
	if t.Lends {
		results = f.handOut(t, results)
	}
	return results
}
