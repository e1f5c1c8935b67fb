package signature

import (
	"context"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/sizeof"
	"github.com/memo/memo/internal/value/typerule"
)

// This file keeps a call's arguments as they were, and gives them back.

// Kept is a private copy of the arguments of a call.
type Kept struct {
	// text is all that is keyed, if that is one string. It spares a hit two loads.
	text        string
	values      []reflect.Value
	fn          *Func
	fromContext any
	weak        map[int]access.Weak // by position; values has nil there
}

// KeyHoldsAll reports whether the key is all there is to know of the arguments, which then
// need not be kept.
func (a *Args) KeyHoldsAll() bool { return a.keyHoldsArgs && a.Key.Unpackable() }

// Keep copies what keying read, or could have read through a user's code. What is left out
// of the key is kept only if that costs nothing and pins no request in memory.
func (a *Args) Keep() Kept {
	a.OwnText()
	k := Kept{fn: a.Func, values: a.copyDeep(a.Values, recorded)}
	for i, arg := range a.Values {
		switch mode := a.Modes[i]; {
		case a.isDeep(i):
			continue
		case mode == ByContent, mode == ByIdentity, mode == Ignored && keepsIgnored(arg.Type()):
			k.values[i] = access.Copy(arg) // a typed wrapper's shares its memory with the other arguments
			continue
		case mode == Weakly:
			if w, ok := weakOf(arg); ok {
				if k.weak == nil {
					k.weak = map[int]access.Weak{}
				}
				k.weak[i] = w
			}
		}
		k.values[i] = reflect.Zero(a.In[i])
	}
	if a.PackTo == a.PackFrom+1 && a.FromContext == nil && k.values[a.PackFrom].Kind() == reflect.String {
		k.text = k.values[a.PackFrom].String()
	}
	if a.FromContext != nil {
		k.fromContext = recorded([]reflect.Value{reflect.ValueOf(a.FromContext)})[0].Interface()
	}
	return k
}

// MatchesText is Matches for a function whose Sole argument is a string.
func (k *Kept) MatchesText(s string) bool { return k.text == s }

// Matches reports whether k is of the call that Func.Probe was given.
func (k *Kept) Matches(values []reflect.Value, fromContext any) bool {
	if k.text != "" {
		return fromContext == nil && values[0].String() == k.text
	}
	for i, kept := range k.values[k.fn.PackFrom:k.fn.PackTo] {
		if !keyenc.SamePacked(kept, values[i]) {
			return false
		}
	}
	if fromContext == nil || k.fromContext == nil {
		return fromContext == nil && k.fromContext == nil
	}
	return reflect.TypeOf(fromContext) == reflect.TypeOf(k.fromContext) && keyenc.SamePacked(reflect.ValueOf(k.fromContext), reflect.ValueOf(fromContext))
}

// Weigh counts what k has to itself, and returns the bytes that m cannot be shown.
func (k *Kept) Weigh(m *sizeof.Meter) int64 {
	const weakMap, weakPointer = 400, 100 // with its cleanup
	for i, v := range k.values {
		if mode := k.fn.Modes[i]; mode == ByContent || mode == Ignored {
			m.Boxed(v)
		}
	}
	if k.fromContext != nil {
		m.Boxed(reflect.ValueOf(k.fromContext))
	}
	if k.HasWeak() {
		return sizeof.Slice(k.values) + weakMap + weakPointer*int64(len(k.weak))
	}
	return sizeof.Slice(k.values)
}

func recorded(values []reflect.Value) []reflect.Value { return clone.All(values, clone.Record) }

// copyDeep returns the arguments, with copies of the deep ones.
func (f *Func) copyDeep(args []reflect.Value, copyAll func([]reflect.Value) []reflect.Value) []reflect.Value {
	args = slices.Clone(args)
	if len(f.deep) == 0 {
		return args
	}
	content := make([]reflect.Value, len(f.deep))
	for i, position := range f.deep {
		content[i] = args[position]
	}
	for i, copied := range copyAll(content) {
		args[f.deep[i]] = copied
	}
	return args
}

func keepsIgnored(t reflect.Type) bool {
	rule := typerule.Of(t)
	return rule.Flat || rule.Class == typerule.Handle
}

// CanRecall reports whether a key is enough for Recall.
func (f *Func) CanRecall(key keyenc.Key) bool { return f.keyHoldsArgs && key.Unpackable() }

// Recall returns the arguments that were kept or, if k is empty, those that the key holds.
// They must be copied before a user gets them. It reports false if a weak one has been
// collected.
func (f *Func) Recall(key keyenc.Key, k *Kept) (_ Args, alive bool) {
	if k.fn == nil {
		a := Args{Func: f, Values: NewValues(f.In), Key: key}
		key.Unpack(a.Values[f.PackFrom:f.PackTo])
		return a, true
	}
	a := Args{Func: k.fn, Values: slices.Clone(k.values), Key: key, FromContext: k.fromContext}
	for i, w := range k.weak {
		v, alive := w.Value()
		if !alive {
			return a, false
		}
		a.Values[i] = reflect.New(a.In[i]).Elem()
		a.Values[i].Set(v)
	}
	return a, true
}

// Rekey makes the key of arguments that were recalled or read from a file.
func (a *Args) Rekey() error {
	for i, mode := range a.Modes {
		if mode.IsContext() {
			a.Values[i] = ValueOf[context.Context](recalledContext{context.Background(), a.FromContext})
		}
	}
	if err := a.MakeKey(); err != nil {
		return err
	}
	return nil
}

// Spread writes recalled arguments as a caller would, in copies of the caller's own.
func (a *Args) Spread() []any {
	values := a.copyDeep(a.Values, recorded)
	args := a.list(values, false)
	if slices.Contains(a.Modes, LeftOutContext) && !a.omitsContext(args) {
		return a.list(values, true) // or else another argument would be taken for it
	}
	return args
}

func (a *Args) list(values []reflect.Value, everyContext bool) []any {
	args := []any{}
	for i, v := range values {
		switch mode := a.Modes[i]; {
		case mode == KeyedContext, mode == LeftOutContext && everyContext:
			args = append(args, recalledContext{context.Background(), a.FromContext})
		case mode == LeftOutContext:
		case !a.Variadic || i < len(values)-1:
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
