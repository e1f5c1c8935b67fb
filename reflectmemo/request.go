package reflectmemo

import (
	"context"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/signature"
)

// Scope returns a child of ctx in which functions with [PerScope] keep their results, and a
// func that frees them all. Open one for each request. Scopes nest, and the innermost counts.
// One that is never ended is collected with its context.
func Scope(ctx context.Context) (scoped context.Context, end func()) {
	scoped, s := call.NewScope(ctx)
	return scoped, s.End
}

// PerScope keeps results in the [Scope] of the call's context, where that request's
// goroutines share them and nobody else does. With no scope, or after its end, a call runs
// uncached.
//
// [Memo.Forget], [Memo.Clear] and ForgetTag reach every open scope. [Memo.Peek] and
// [Memo.Learn] use the scope of the context among their arguments.
func PerScope() Option {
	return func(c *config) {
		c.PerScope = c.show("PerScope")
		c.later(func(f *signature.Func) {
			c.require(f.ContextAt >= 0, "PerScope needs a context.Context parameter, in which to find the scope")
			c.require(!c.ownTable, "PerScope cannot go with WithTable, since each scope has a table of its own; use WithBudget to limit memory")
			c.require(c.Store == nil && c.seeds == nil && !c.Scoped, "PerScope cannot go with WithStore, WithSeed or ForgetAfterCall, whose results belong to no scope")
		})
	}
}
