package reflectmemo

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/access"
	"github.com/memo/memo/internal/clone"
	"github.com/memo/memo/internal/keyenc"
	"github.com/memo/memo/internal/typerule"
)

// This file keeps a call's arguments as they were, and gives them back.

// recordArgs copies what keying read, and reads nothing more. What is left out
// of the key is kept only if that costs nothing and pins no request in memory.
func (c *call) recordArgs(x *extras) {
	copier := clone.Copier{KeyedOnly: true}
	x.args = make([]reflect.Value, len(c.args))
	for i, arg := range c.args {
		x.args[i] = reflect.Zero(arg.Type())
		switch mode := c.fn.modes[i]; {
		case mode == byContent:
			x.args[i] = copier.Copy(arg)
		case mode == byIdentity, mode == ignored && keepsIgnored(arg.Type()):
			x.args[i] = arg
		case mode == weakly:
			if w, ok := weakOf(arg); ok {
				if x.weak == nil {
					x.weak = map[int]access.Weak{}
				}
				x.weak[i] = w
			}
		}
	}
	if c.contextKey != nil {
		x.contextKey = copier.Copy(reflect.ValueOf(c.contextKey)).Interface()
	}
}

func keepsIgnored(t reflect.Type) bool {
	rule := typerule.Of(t)
	return rule.Flat || rule.Class == typerule.Handle
}

// A recalled call is the arguments of an entry. They are the entry's own, and
// must be copied before a user gets them.
type recalled struct {
	fn         *function
	args       []reflect.Value
	contextKey any
}

// recall reports false if a Weak argument has been collected.
func (m *Memo) recall(key keyenc.Key, x *extras) (recalled, bool) {
	r := recalled{x.fn, make([]reflect.Value, len(x.args)), x.contextKey}
	if x.args == nil {
		r.fn, r.args = m.fn, newValues(m.fn.in)
		key.Unpack(r.args[m.fn.packFrom:m.fn.packTo])
		return r, true
	}
	copy(r.args, x.args)
	for i, w := range x.weak {
		v, alive := w.Value()
		if !alive {
			return r, false
		}
		r.args[i] = reflect.New(r.fn.in[i]).Elem()
		r.args[i].Set(v)
	}
	return r, true
}

// spread writes the arguments as a caller would, in copies of the caller's own.
func (r recalled) spread() []any {
	var copier clone.Copier
	args := []any{}
	for i, arg := range r.args {
		switch r.fn.modes[i] {
		case leftOutContext:
			continue
		case keyedContext:
			args = append(args, recalledContext{context.Background(), r.contextKey})
			continue
		case byContent:
			arg = copier.Copy(arg)
		}
		if r.fn.variadic && i == len(r.args)-1 {
			for j := range arg.Len() {
				args = append(args, arg.Index(j).Interface())
			}
		} else {
			args = append(args, arg.Interface())
		}
	}
	return args
}

// A recalledContext stands in for a caller's context, of which only the
// ContextKey was kept.
type recalledContext struct {
	context.Context
	key any
}

func newValues(types []reflect.Type) []reflect.Value {
	values := make([]reflect.Value, len(types))
	for i, t := range types {
		values[i] = reflect.New(t).Elem()
	}
	return values
}
