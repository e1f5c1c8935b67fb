package reflectmemo

import (
	"context"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/typerule"
)

// This file keeps a call's arguments as they were, and gives them back.

// recordArgs copies what keying read, or could have read through a user's code. What
// is left out of the key is kept only if that costs nothing and pins no request in memory.
// The arguments' own strings must be copies already.
func (c *call) recordArgs(x *extras) {
	x.args = c.fn.copyContent(c.args, recorded)
	for i, arg := range c.args {
		switch mode := c.fn.modes[i]; {
		case c.fn.isDeep(i):
			continue
		case mode == byContent, mode == byIdentity, mode == ignored && keepsIgnored(arg.Type()):
			x.args[i] = access.Copy(arg) // a typed door's shares its memory with the other arguments
			continue
		case mode == weakly:
			if w, ok := weakOf(arg); ok {
				if x.weak == nil {
					x.weak = map[int]access.Weak{}
				}
				x.weak[i] = w
			}
		}
		x.args[i] = reflect.Zero(arg.Type())
	}
	if c.contextKey != nil {
		x.contextKey = recorded([]reflect.Value{reflect.ValueOf(c.contextKey)})[0].Interface()
	}
}

func recorded(values []reflect.Value) []reflect.Value { return clone.All(values, clone.Record) }

// copyContent returns the arguments, with copies of the deep ones.
func (fn *function) copyContent(args []reflect.Value, copyAll func([]reflect.Value) []reflect.Value) []reflect.Value {
	args = slices.Clone(args)
	if len(fn.deep) == 0 {
		return args
	}
	content := make([]reflect.Value, len(fn.deep))
	for i, position := range fn.deep {
		content[i] = args[position]
	}
	for i, copied := range copyAll(content) {
		args[fn.deep[i]] = copied
	}
	return args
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

// rekey returns the call of arguments that were recalled or read from a file, and
// so are already normalized.
func (m *Memo) rekey(r recalled) (*call, error) {
	c := &call{memo: m, fn: r.fn, args: slices.Clone(r.args)}
	for i, mode := range r.fn.modes {
		if mode.isContext() {
			c.args[i] = valueOf[context.Context](recalledContext{context.Background(), r.contextKey})
		}
	}
	if err := c.makeKey(); err != nil {
		return nil, err
	}
	return c, nil
}

// leadsTo reports whether the recalled arguments still have the key of e. If not,
// to store them again would put the results under another call.
func (m *Memo) leadsTo(r recalled, e *entry) bool {
	if e.extra().args == nil || e.more.scope.isolated() {
		return true
	}
	c, err := m.rekey(r)
	return err == nil && c.key == e.key
}

// spread writes the arguments as a caller would, in copies of the caller's own.
func (r recalled) spread() []any {
	values := r.fn.copyContent(r.args, recorded)
	args := r.list(values, false)
	if slices.Contains(r.fn.modes, leftOutContext) && !r.fn.omitsContext(args) {
		return r.list(values, true) // or else another argument would be taken for it
	}
	return args
}

func (r recalled) list(values []reflect.Value, everyContext bool) []any {
	args := []any{}
	for i, v := range values {
		switch mode := r.fn.modes[i]; {
		case mode == keyedContext, mode == leftOutContext && everyContext:
			args = append(args, recalledContext{context.Background(), r.contextKey})
		case mode == leftOutContext:
		case !r.fn.variadic || i < len(values)-1:
			args = append(args, v.Interface())
		case v.Len() == 0 && !v.IsNil():
			args = append(args, emptyVariadic{})
		default:
			for _, element := range v.Seq2() {
				args = append(args, element.Interface())
			}
		}
	}
	return args
}

// emptyVariadic stands for an empty slice that was spread, which the function can
// tell from no arguments at all.
type emptyVariadic struct{}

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
