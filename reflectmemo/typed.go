package reflectmemo

import (
	"context"
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/call"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/signature"
)

// Func1 is [Wrap] for a func of one parameter, with faster calls. It takes the
// same options, and [Of] finds its Memo.
func Func1[A, R any](fn func(A) R, opts ...Option) func(A) R {
	body := func(args []reflect.Value) []reflect.Value { return signature.List1(fn(signature.As[A](args[0]))) }
	return typed[R](fn, body, opts, func(m *Memo) func(A) R {
		return func(a A) R {
			e, tried := call.Hit1(context.Background(), m.fn, &a)
			if e != nil {
				return entries.Typed[R](e)
			}
			return signature.As[R](m.fn.Call(signature.Args1(a), tried)[0])
		}
	})
}

// Func2 is like [Func1], for two parameters.
func Func2[A, B, R any](fn func(A, B) R, opts ...Option) func(A, B) R {
	body := func(args []reflect.Value) []reflect.Value {
		return signature.List1(fn(signature.As[A](args[0]), signature.As[B](args[1])))
	}
	return typed[R](fn, body, opts, func(m *Memo) func(A, B) R {
		return func(a A, b B) R {
			e, tried := m.fn.Hit(context.Background(), signature.At(&a), signature.At(&b))
			if e != nil {
				return entries.Typed[R](e)
			}
			return signature.As[R](m.fn.Call(signature.Args2(a, b), tried)[0])
		}
	})
}

// Err1 is like [Func1], for a func that also returns an error.
func Err1[A, R any](fn func(A) (R, error), opts ...Option) func(A) (R, error) {
	body := func(args []reflect.Value) []reflect.Value { return signature.List2(fn(signature.As[A](args[0]))) }
	return typed[R](fn, body, opts, func(m *Memo) func(A) (R, error) {
		return func(a A) (R, error) {
			e, tried := call.Hit1(context.Background(), m.fn, &a)
			if e != nil {
				return entries.Typed[R](e), nil
			}
			return withError[R](m.fn.Call(signature.Args1(a), tried))
		}
	})
}

// Err2 is like [Err1], for two parameters.
func Err2[A, B, R any](fn func(A, B) (R, error), opts ...Option) func(A, B) (R, error) {
	body := func(args []reflect.Value) []reflect.Value {
		return signature.List2(fn(signature.As[A](args[0]), signature.As[B](args[1])))
	}
	return typed[R](fn, body, opts, func(m *Memo) func(A, B) (R, error) {
		return func(a A, b B) (R, error) {
			e, tried := m.fn.Hit(context.Background(), signature.At(&a), signature.At(&b))
			if e != nil {
				return entries.Typed[R](e), nil
			}
			return withError[R](m.fn.Call(signature.Args2(a, b), tried))
		}
	})
}

// Ctx0 is like [Ctx1], for a func that takes only a context.
func Ctx0[R any](fn func(context.Context) (R, error), opts ...Option) func(context.Context) (R, error) {
	body := func(args []reflect.Value) []reflect.Value {
		return signature.List2(fn(signature.As[context.Context](args[0])))
	}
	return typed[R](fn, body, opts, func(m *Memo) func(context.Context) (R, error) {
		return func(ctx context.Context) (R, error) {
			e, tried := m.fn.Hit(ctx)
			if e != nil {
				return entries.Typed[R](e), nil
			}
			return withError[R](m.fn.Call(signature.Args1(ctx), tried))
		}
	})
}

// Ctx1 is like [Func1], for a func that also takes a context and returns an error.
func Ctx1[A, R any](fn func(context.Context, A) (R, error), opts ...Option) func(context.Context, A) (R, error) {
	return typed[R](fn, bodyOfCtx1(fn), opts, wrapCtx1[A, R])
}

func bodyOfCtx1[A, R any](fn func(context.Context, A) (R, error)) signature.Body {
	return func(args []reflect.Value) []reflect.Value {
		return signature.List2(fn(signature.As[context.Context](args[0]), signature.As[A](args[1])))
	}
}

func wrapCtx1[A, R any](m *Memo) func(context.Context, A) (R, error) {
	return func(ctx context.Context, a A) (R, error) {
		e, tried := call.Hit1(ctx, m.fn, &a)
		if e != nil {
			return entries.Typed[R](e), nil
		}
		return withError[R](m.fn.Call(signature.Args2(ctx, a), tried))
	}
}

// Ctx2 is like [Ctx1], for two parameters after the context.
func Ctx2[A, B, R any](fn func(context.Context, A, B) (R, error), opts ...Option) func(context.Context, A, B) (R, error) {
	body := func(args []reflect.Value) []reflect.Value {
		return signature.List2(fn(signature.As[context.Context](args[0]), signature.As[A](args[1]), signature.As[B](args[2])))
	}
	return typed[R](fn, body, opts, func(m *Memo) func(context.Context, A, B) (R, error) {
		return func(ctx context.Context, a A, b B) (R, error) {
			e, tried := m.fn.Hit(ctx, signature.At(&a), signature.At(&b))
			if e != nil {
				return entries.Typed[R](e), nil
			}
			return withError[R](m.fn.Call(signature.Args3(ctx, a, b), tried))
		}
	})
}

func typed[R, F any](fn F, body signature.Body, opts []Option, wrap func(*Memo) F) F {
	original, err := funcValue(fn)
	if err != nil {
		panic(fmt.Errorf("reflectmemo: %w", err))
	}
	b := blueprint{original: original, body: body, layout: entries.AsTyped[R], wrap: func(m *Memo) any { return wrap(m) }}
	return must(build(b, configure(opts))).Func().(F)
}

func withError[R any](results []reflect.Value) (R, error) {
	return signature.As[R](results[0]), signature.As[error](results[1])
}
