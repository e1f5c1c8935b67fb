package reflectmemo

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/outlive"
)

// detach gives background the arguments and the context of c, in a form that stays
// good after c has returned. It reports false if there is no such form.
func (c *call) detach(background *call) bool {
	lasts, ownKeyer := true, c.fn.keyer != nil
	args := c.fn.copyContent(c.args, func(content []reflect.Value) []reflect.Value {
		return clone.Detached(content, func(shared reflect.Value, unread bool) {
			if unread || ownKeyer {
				lasts = lasts && outlive.Value(shared)
			} else {
				lasts = lasts && outlive.Keyed(shared)
			}
		})
	})
	ctx := context.WithoutCancel(c.ctx)
	for i := 0; i < len(args) && lasts; i++ {
		switch mode := c.fn.modes[i]; {
		case mode.isContext():
			var detached context.Context
			if detached, lasts = c.detachContext(i); i == c.fn.contextAt {
				ctx = detached
			}
			args[i] = valueOf(detached)
		case mode == ignored:
			lasts = outlive.Value(args[i])
		case mode != byContent:
			lasts = outlive.Keyed(args[i])
		}
		if !c.fn.isDeep(i) {
			args[i] = access.Copy(args[i])
		}
	}
	background.args, background.ctx = args, ctx
	return lasts && (len(c.fn.deep) == 0 || !background.keyHasChanged())
}

func (c *call) detachContext(position int) (ctx context.Context, lasts bool) {
	if ctx = contextIn(c.args[position]); position == c.fn.contextAt {
		ctx = c.ctx // which has the call's span
	}
	if c.memo.contextsChange.Load() || !outlive.Context(contextIn(c.args[position])) {
		return ctx, false
	}
	if _, recalled := contextIn(c.args[position]).(recalledContext); c.fn.modes[position] == keyedContext && !recalled {
		if ctx, lasts = outlive.Freeze(ctx, c.memo.contextKey); !lasts {
			return ctx, false
		}
	}
	return context.WithoutCancel(ctx), true
}

// contextStillFits reports whether the context of a refresh gives the key that it
// began with. If not, a value in it was reused for another request, and no later
// refresh may leave its call.
func (c *call) contextStillFits() bool {
	if c.memo.contextKey == nil {
		return true
	}
	again := call{memo: c.memo, fn: c.fn, args: c.args}
	fits := again.makeKey() == nil && again.key == c.key
	if !fits {
		c.memo.contextsChange.Store(true)
	}
	return fits
}
