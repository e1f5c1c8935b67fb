// Package signature is what there is to know of one func type: how to bind its arguments,
// key them, keep a copy of them, and see what a call has done to them.
package signature

import (
	"context"
	"reflect"
	"slices"
	"strings"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

var errorType = reflect.TypeFor[error]()

// A Func is a func type with a plan for its keys. In a list of arguments, a variadic
// parameter is one slice.
type Func struct {
	keying
	In, Out  []reflect.Type
	Variadic bool
	// ContextAt is the position of the first context parameter, or -1.
	ContextAt int
	// CanFail means that the last result is some kind of error, and ReturnsError that it
	// has the type error itself, and so can hold any.
	CanFail, ReturnsError bool
	memory
}

// Of returns the Func of the func type t, with the given parameters in front of its own.
func Of(t reflect.Type, opts KeyOptions, inFront ...reflect.Type) *Func {
	f := &Func{In: slices.AppendSeq(inFront, t.Ins()), Out: slices.Collect(t.Outs()), Variadic: t.IsVariadic()}
	f.ContextAt = slices.IndexFunc(f.In, typerule.IsContext)
	if n := len(f.Out); n > 0 {
		f.CanFail, f.ReturnsError = f.Out[n-1].Implements(errorType), f.Out[n-1] == errorType
	}
	f.planKeys(opts)
	f.planMemory()
	return f
}

// Context returns the first context among the arguments, or the background.
func (f *Func) Context(args []reflect.Value) context.Context {
	if f.ContextAt < 0 {
		return context.Background()
	}
	return contextIn(args[f.ContextAt])
}

func contextIn(v reflect.Value) context.Context {
	return OrBackground(As[context.Context](v))
}

// OrBackground stands in for a nil context.
func OrBackground(ctx context.Context) context.Context {
	if ctx == nil {
		return context.Background()
	}
	return ctx
}

// ValueOf is reflect.ValueOf that keeps the static type, even an interface's.
func ValueOf[T any](v T) reflect.Value { return reflect.ValueOf(&v).Elem() }

// As is the inverse of ValueOf. A nil interface gives the zero T.
func As[T any](v reflect.Value) T {
	if p := access.Pointer[T](v); p != nil {
		return *p
	}
	t, _ := reflect.TypeAssert[T](v)
	return t
}

// Failure returns the trailing error, or nil.
func (f *Func) Failure(results []reflect.Value) error {
	if !f.CanFail {
		return nil
	}
	last := results[len(results)-1]
	if f.ReturnsError && last.Kind() == reflect.Interface && last.IsNil() || last.IsZero() {
		return nil
	}
	return last.Interface().(error)
}

// FailWith returns zero results that end in err.
func (f *Func) FailWith(err error) []reflect.Value {
	results := NewValues(f.Out)
	results[len(results)-1] = ValueOf(err)
	return results
}

// NewValues returns an addressable zero value of each type.
func NewValues(types []reflect.Type) []reflect.Value {
	values := make([]reflect.Value, len(types))
	for i, t := range types {
		values[i] = reflect.New(t).Elem()
	}
	return values
}

// Interfaces returns what the values hold.
func Interfaces(values []reflect.Value) []any {
	out := make([]any, len(values))
	for i, v := range values {
		out[i] = v.Interface()
	}
	return out
}

// A Body is a func that takes and returns lists of values.
type Body func(args []reflect.Value) []reflect.Value

// BodyOf returns the Body that calls fn.
func BodyOf(fn reflect.Value) Body {
	if fn.Type().IsVariadic() {
		return fn.CallSlice
	}
	return fn.Call
}

// Text spells out a func type, even a named one.
func Text(t reflect.Type) string {
	in := JoinTypes(slices.Collect(t.Ins()))
	if t.IsVariadic() {
		last := t.In(t.NumIn() - 1)
		in = strings.TrimSuffix(in, last.String()) + "..." + last.Elem().String()
	}
	out := JoinTypes(slices.Collect(t.Outs()))
	if t.NumOut() > 1 {
		out = "(" + out + ")"
	}
	return strings.TrimSpace("func(" + in + ") " + out)
}

// JoinTypes lists types with commas between.
func JoinTypes(types []reflect.Type) string {
	names := make([]string, len(types))
	for i, t := range types {
		names[i] = t.String()
	}
	return strings.Join(names, ", ")
}
