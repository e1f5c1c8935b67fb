package call

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
)

// This file keeps results for one request. In each scope a function has a part: a Function of its
// own, with the same record, whose cache is a part of the whole one.

// A Scope is the results of one request.
type Scope struct {
	mu    sync.Mutex // orders writes to the other fields
	parts atomic.Pointer[[]scoped]
	ended atomic.Bool
}

type scoped struct{ whole, part *Function }

type scopeKey struct{}

const (
	reasonNoScope    = "the context has no scope; call reflectmemo.Scope where the request begins"
	reasonScopeEnded = "the context's scope has ended"
)

// NewScope returns a child of ctx with a new scope in it.
func NewScope(ctx context.Context) (context.Context, *Scope) {
	s := new(Scope)
	return context.WithValue(ctx, scopeKey{}, s), s
}

func scopeOf(ctx context.Context) *Scope {
	s, _ := ctx.Value(scopeKey{}).(*Scope)
	return s
}

// End frees the results. It may be called again.
func (s *Scope) End() {
	s.mu.Lock()
	s.ended.Store(true)
	parts := s.parts.Swap(nil)
	s.mu.Unlock()
	if parts != nil {
		for _, p := range *parts {
			p.part.off.Store(true)
			p.part.cache.End()
		}
	}
}

// inScope returns the part of f for a context, or else f and why there is none.
func (f *Function) inScope(ctx context.Context) (_ *Function, uncached string) {
	s := scopeOf(ctx)
	if s == nil {
		return f, reasonNoScope
	}
	if part, _ := s.find(f); part != nil {
		return part, ""
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	part, all := s.find(f)
	switch {
	case s.ended.Load():
		return f, reasonScopeEnded
	case part == nil:
		part = f.newPart()
		s.parts.Store(new(append(slices.Clip(all), scoped{f, part})))
	}
	return part, ""
}

func (s *Scope) find(whole *Function) (part *Function, all []scoped) {
	if parts := s.parts.Load(); parts != nil {
		all = *parts
	}
	for _, p := range all {
		if p.whole == whole {
			return p.part, all
		}
	}
	return nil, all
}

func (f *Function) newPart() *Function {
	part := &Function{shortcutArgs: f.scopedArgs, scopedArgs: noShortcut, cache: f.cache.NewPart(), record: f.record, target: f.target, spec: f.spec}
	part.spec.PerScope, part.entries = false, new(entries.Maker)
	*part.entries = *f.entries
	part.entries.Cache = part.cache
	return part
}

// learnInScopes stores each call in the scope of its context, once all scopes have forgotten it.
func (f *Function) learnInScopes(given []Given, replace bool) error {
	parts, prepared := make([]*Function, len(given)), make([]*cache.Entry, len(given))
	for i, g := range given {
		var uncached string
		if parts[i], uncached = f.inScope(g.Target.Context(g.Args)); uncached != "" {
			return fmt.Errorf("entry %d: PerScope needs a context with an open scope among the arguments", i)
		}
		var err error
		if prepared[i], err = parts[i].prepareOne(g, cache.Given); err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
	}
	if replace {
		f.cache.Sweep(&catalog.Sweep{All: true})
	}
	for _, e := range prepared {
		f.cache.Forget(e.ID())
	}
	for i, part := range parts {
		part.cache.Add(prepared[i : i+1])
	}
	return nil
}
