package signature

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/outlive"
)

// Detach returns the arguments in a form that stays good after their call has returned, if
// there is one. ctx is to stand for the first context, of which it is a child. OwnText must
// have been called.
func (a *Args) Detach(ctx context.Context) (detached Args, ok bool) {
	lasts, ownKeyer := true, a.keyer != nil
	detached = *a
	detached.Values = a.copyDeep(a.Values, func(content []reflect.Value) []reflect.Value {
		return clone.Detached(content, func(shared reflect.Value, unread bool) {
			if unread || ownKeyer {
				lasts = lasts && outlive.Value(shared)
			} else {
				lasts = lasts && outlive.Keyed(shared)
			}
		})
	})
	for i := 0; i < len(a.Values) && lasts; i++ {
		arg := detached.Values[i]
		switch mode := a.Modes[i]; {
		case mode.IsContext():
			arg, lasts = a.detachContext(ctx, i)
		case mode == Ignored:
			lasts = outlive.Value(arg)
		case mode != ByContent:
			lasts = outlive.Keyed(arg)
		}
		if !a.isDeep(i) {
			detached.Values[i] = access.Copy(arg)
		}
	}
	return detached, lasts && (len(a.deep) == 0 || !detached.keyHasChanged())
}

func (a *Args) detachContext(first context.Context, position int) (_ reflect.Value, lasts bool) {
	given := contextIn(a.Values[position])
	ctx, lasts := given, outlive.Context(given)
	if position == a.ContextAt {
		ctx = first
	}
	if _, recalled := given.(recalledContext); lasts && a.Modes[position] == KeyedContext && !recalled {
		ctx, lasts = outlive.Freeze(ctx, a.ContextKey)
	}
	return ValueOf(context.WithoutCancel(ctx)), lasts
}

// ContextStillFits reports whether the context gives the key that it gave before.
func (a *Args) ContextStillFits() bool {
	if a.ContextKey == nil {
		return true
	}
	again := *a
	return again.MakeKey() == nil && again.Key == a.Key
}
