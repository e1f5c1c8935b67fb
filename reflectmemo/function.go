package reflectmemo

import (
	"context"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/typerule"
)

var (
	errorType   = reflect.TypeFor[error]()
	stringsType = reflect.TypeFor[[]string]()
)

// A function is what is being memoized: how to run it, and how to key it.
type function struct {
	signature
	keying
	checks
	run   func(args []reflect.Value) []reflect.Value
	scope *scope
}

// plan works out all that follows from a func type and the options.
func (fn *function) plan(sig signature, cfg *config) {
	fn.signature, fn.keying = sig, cfg.planKeys(sig)
	fn.checks = cfg.planChecks(fn)
}

// runAtAnyDepth keeps a deep recursion from overflowing its goroutine's stack.
func (fn *function) runAtAnyDepth(args []reflect.Value) []reflect.Value {
	if !stackmark.Deep() {
		return fn.run(args)
	}
	var results []reflect.Value
	stackmark.Continue(func() { results = fn.run(args) })
	return results
}

// A signature is what the call path needs to know of a func type. In a list of
// arguments, a variadic parameter is one slice.
type signature struct {
	in, out  []reflect.Type
	variadic bool
	// contextAt is the position of the first context parameter, or -1.
	contextAt int
	// canFail means that the last result is some kind of error, and
	// returnsError that it has the type error itself, and so can hold any.
	canFail, returnsError bool
}

func signatureOf(in, out []reflect.Type, variadic bool) signature {
	s := signature{in: in, out: out, variadic: variadic, contextAt: slices.IndexFunc(in, typerule.IsContext)}
	if len(out) > 0 {
		s.canFail, s.returnsError = out[len(out)-1].Implements(errorType), out[len(out)-1] == errorType
	}
	return s
}

func (s *signature) context(args []reflect.Value) context.Context {
	if s.contextAt < 0 {
		return context.Background()
	}
	return contextIn(args[s.contextAt])
}

func (s *signature) setContext(ctx context.Context, args []reflect.Value) {
	if s.contextAt >= 0 {
		args[s.contextAt] = valueOf(ctx)
	}
}

func contextIn(v reflect.Value) context.Context {
	ctx, _ := reflect.TypeAssert[context.Context](v)
	return orBackground(ctx)
}

func orBackground(ctx context.Context) context.Context {
	if ctx == nil {
		return context.Background()
	}
	return ctx
}

// valueOf is reflect.ValueOf that keeps the static type, even an interface's.
func valueOf[T any](v T) reflect.Value { return reflect.ValueOf(&v).Elem() }

// failure returns the trailing error, or nil.
func (s *signature) failure(results []reflect.Value) error {
	if !s.canFail || results[len(results)-1].IsZero() {
		return nil
	}
	return results[len(results)-1].Interface().(error)
}

// failWith returns zero results that end in err.
func (s *signature) failWith(err error) []reflect.Value {
	results := newValues(s.out)
	results[len(results)-1] = valueOf(err)
	return results
}

func invoke(fn reflect.Value, args []reflect.Value) []reflect.Value {
	if fn.Type().IsVariadic() {
		return fn.CallSlice(args)
	}
	return fn.Call(args)
}

func runner(fn reflect.Value) func([]reflect.Value) []reflect.Value {
	return func(args []reflect.Value) []reflect.Value { return invoke(fn, args) }
}

func interfaces(values []reflect.Value) []any {
	out := make([]any, len(values))
	for i, v := range values {
		out[i] = v.Interface()
	}
	return out
}
