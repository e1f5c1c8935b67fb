package reflectmemo

import (
	"context"
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/value/keyenc"
)

// Func1 is [Wrap] for a func of one parameter, with faster calls. It takes the
// same options, and [Of] finds its Memo.
func Func1[A, R any](fn func(A) R, opts ...Option) func(A) R {
	run := func(args []reflect.Value) []reflect.Value { return values1(fn(as[A](args[0]))) }
	return typed(fn, run, opts, func(m *Memo) func(A) R {
		return func(a A) R {
			if m.quickFrom(0) {
				if e := m.typedHit(context.Background(), keyenc.Pack(reflect.ValueOf(a))); e != nil {
					return as[R](e.results[0])
				}
			}
			return as[R](m.enter(values1(a))[0])
		}
	})
}

// Func2 is like [Func1], for two parameters.
func Func2[A, B, R any](fn func(A, B) R, opts ...Option) func(A, B) R {
	run := func(args []reflect.Value) []reflect.Value {
		return values1(fn(as[A](args[0]), as[B](args[1])))
	}
	return typed(fn, run, opts, func(m *Memo) func(A, B) R {
		return func(a A, b B) R {
			if m.quickFrom(0) {
				if e := m.typedHit(context.Background(), keyenc.Pack(reflect.ValueOf(a), reflect.ValueOf(b))); e != nil {
					return as[R](e.results[0])
				}
			}
			return as[R](m.enter(values2(a, b))[0])
		}
	})
}

// Ctx1 is like [Func1], for a func that also takes a context and returns an error.
func Ctx1[A, R any](fn func(context.Context, A) (R, error), opts ...Option) func(context.Context, A) (R, error) {
	run := func(args []reflect.Value) []reflect.Value {
		return values2(fn(as[context.Context](args[0]), as[A](args[1])))
	}
	return typed(fn, run, opts, func(m *Memo) func(context.Context, A) (R, error) {
		return func(ctx context.Context, a A) (R, error) {
			if m.quickFrom(1) {
				if e := m.typedHit(ctx, keyenc.Pack(reflect.ValueOf(a))); e != nil {
					return as[R](e.results[0]), nil
				}
			}
			return unpair[R](m.enter(values2(ctx, a)))
		}
	})
}

// Ctx2 is like [Ctx1], for two parameters after the context.
func Ctx2[A, B, R any](fn func(context.Context, A, B) (R, error), opts ...Option) func(context.Context, A, B) (R, error) {
	run := func(args []reflect.Value) []reflect.Value {
		return values2(fn(as[context.Context](args[0]), as[A](args[1]), as[B](args[2])))
	}
	return typed(fn, run, opts, func(m *Memo) func(context.Context, A, B) (R, error) {
		return func(ctx context.Context, a A, b B) (R, error) {
			if m.quickFrom(1) {
				if e := m.typedHit(ctx, keyenc.Pack(reflect.ValueOf(a), reflect.ValueOf(b))); e != nil {
					return as[R](e.results[0]), nil
				}
			}
			return unpair[R](m.enter([]reflect.Value{valueOf(ctx), valueOf(a), valueOf(b)}))
		}
	})
}

func typed[F any](fn F, run func([]reflect.Value) []reflect.Value, opts []Option, door func(*Memo) F) F {
	original, err := funcValue(fn)
	if err != nil {
		panic(fmt.Errorf("reflectmemo: %w", err))
	}
	b := blueprint{original: original, run: run, door: func(m *Memo) any { return door(m) }}
	return must(build(b, configure(opts))).Func().(F)
}

// quickFrom reports whether the shortcut is open, with a key made of every
// argument from the given position on.
func (m *Memo) quickFrom(position int) bool {
	return m.quick && m.fn.packFrom == position && m.fn.packTo == len(m.fn.in)
}

func (m *Memo) typedHit(ctx context.Context, key keyenc.Key) *entry {
	e, traced := m.quickHit(key)
	if traced {
		m.traceHit(ctx)
	}
	return e
}

// as is the inverse of valueOf. A nil interface gives the zero T.
func as[T any](v reflect.Value) T {
	t, _ := reflect.TypeAssert[T](v)
	return t
}

// values1 and values2 make a list and what it holds in one allocation.
func values1[A any](a A) []reflect.Value {
	s := &struct {
		list [1]reflect.Value
		a    A
	}{a: a}
	s.list[0] = reflect.ValueOf(&s.a).Elem()
	return s.list[:]
}

func values2[A, B any](a A, b B) []reflect.Value {
	s := &struct {
		list [2]reflect.Value
		a    A
		b    B
	}{a: a, b: b}
	s.list = [2]reflect.Value{reflect.ValueOf(&s.a).Elem(), reflect.ValueOf(&s.b).Elem()}
	return s.list[:]
}

func unpair[R any](results []reflect.Value) (R, error) {
	return as[R](results[0]), as[error](results[1])
}
