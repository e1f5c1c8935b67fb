package signature

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/typerule"
)

// This file turns values given as any into arguments and results. Its errors
// name types and never values, which may be secret.

// BindArgs binds arguments written as in a Go call. If contextOptional is set,
// contexts that are left out of the key may be left out of args.
func (f *Func) BindArgs(args []any, contextOptional bool) ([]reflect.Value, error) {
	fixed, given := f.fixed(), len(args)
	if contextOptional && f.omitsContext(args) {
		for i, m := range f.Modes {
			if m == LeftOutContext && i <= len(args) {
				args = slices.Insert(slices.Clip(args), i, any(context.Background()))
			}
		}
	}
	if len(args) < fixed || len(args) > fixed && !f.Variadic {
		return nil, f.wrongCount(fixed, given, contextOptional)
	}
	values := NewValues(f.In)
	if len(args) > fixed {
		if _, empty := args[fixed].(emptyVariadic); empty && len(args) == fixed+1 {
			args = args[:fixed]
		}
		extra := len(args) - fixed
		values[fixed].Set(reflect.MakeSlice(f.In[fixed], extra, extra))
	}
	for i, arg := range args {
		into := values[min(i, len(values)-1)]
		if i >= fixed {
			into = into.Index(i - fixed)
		}
		if err := assign(into, arg); err != nil {
			return nil, fmt.Errorf("argument %d: %w", i, err)
		}
	}
	return values, nil
}

// fixed is the number of parameters that are not variadic.
func (f *Func) fixed() int {
	if f.Variadic {
		return len(f.In) - 1
	}
	return len(f.In)
}

func (f *Func) omitsContext(args []any) bool {
	at := slices.Index(f.Modes, LeftOutContext)
	if at < 0 || at >= len(args) {
		return at >= 0
	}
	_, isContext := args[at].(context.Context)
	return !isContext && (len(args) < f.fixed() || f.Variadic && args[at] != nil)
}

func (f *Func) wrongCount(fixed, given int, contextOptional bool) error {
	least, note := "", ""
	if f.Variadic {
		least = "at least "
	}
	if contextOptional && slices.Contains(f.Modes, LeftOutContext) {
		note = " (the context may be left out)"
	}
	return fmt.Errorf("want %s%d arguments %v%s, got %d", least, fixed, f.In, note, given)
}

// BindResults binds all the results of a call.
func (f *Func) BindResults(results []any) ([]reflect.Value, error) {
	if len(results) != len(f.Out) {
		return nil, fmt.Errorf("want %d results %v, got %d", len(f.Out), f.Out, len(results))
	}
	values := NewValues(f.Out)
	for i, result := range results {
		if err := assign(values[i], result); err != nil {
			return nil, fmt.Errorf("result %d: %w", i, err)
		}
	}
	return values, nil
}

func assign(into reflect.Value, x any) error {
	v, t := reflect.ValueOf(x), into.Type()
	switch {
	case x == nil:
		if !typerule.Nilable(t.Kind()) {
			return fmt.Errorf("want %s, got nil", t)
		}
	case v.Type().AssignableTo(t):
		into.Set(v)
	case isNumber(v.Kind()) && isNumber(t.Kind()):
		if !setNumber(into, v) {
			return fmt.Errorf("want %s, got %s with a value that does not fit exactly", t, v.Type())
		}
	case v.Kind() == t.Kind() && (v.Type() == reflect.TypeFor[string]() || v.Type() == reflect.TypeFor[bool]()):
		into.Set(v.Convert(t)) // as an untyped constant would
	default:
		return fmt.Errorf("want %s, got %s", t, v.Type())
	}
	return nil
}

func isNumber(k reflect.Kind) bool { return typerule.IsScalar(k) && k != reflect.Bool }

// setNumber converts as Go does, and reports whether the value survived.
func setNumber(into, v reflect.Value) bool {
	converted := v
	switch {
	case v.CanComplex() && !into.CanComplex():
		converted = reflect.ValueOf(real(v.Complex()))
	case into.CanComplex() && !v.CanComplex():
		converted = reflect.ValueOf(complex(v.Convert(reflect.TypeFor[float64]()).Float(), 0))
	}
	into.Set(converted.Convert(into.Type()))
	return exactly(into) == exactly(v)
}

// exactly spells a number in full, the same way whatever its type.
func exactly(v reflect.Value) [2]string {
	float := func(f float64) string {
		if math.IsNaN(f) {
			return "NaN"
		}
		return big.NewFloat(f+0).Text('p', 0)
	}
	switch {
	case v.CanInt():
		return [2]string{new(big.Float).SetInt64(v.Int()).Text('p', 0), "0"}
	case v.CanUint():
		return [2]string{new(big.Float).SetUint64(v.Uint()).Text('p', 0), "0"}
	case v.CanFloat():
		return [2]string{float(v.Float()), "0"}
	}
	return [2]string{float(real(v.Complex())), float(imag(v.Complex()))}
}
