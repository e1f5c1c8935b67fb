// Package outlive decides whether a context or an argument may still be used once
// the call that it was given to has returned. When in doubt, it may not.
package outlive

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A Child is a context of this module's own, which adds nothing to its parent that
// a call could outlive.
type Child interface{ MemoParent() context.Context }

// Context reports whether ctx and all that it was derived from are of the standard
// library's kinds, and carry no request object or transaction.
func Context(ctx context.Context) bool {
	for pending := []context.Context{ctx}; len(pending) > 0; pending = pending[1:] {
		switch ctx := pending[0].(type) {
		case nil:
		case Child:
			pending = append(pending, ctx.MemoParent())
		default:
			v := reflect.ValueOf(ctx)
			if v.Kind() == reflect.Pointer && IsStandard(v.Type()) {
				v = v.Elem()
			}
			if v.Kind() != reflect.Struct || !parentsOf(access.Addressable(v), &pending) {
				return false
			}
		}
	}
	return true
}

// IsStandard reports whether t is one of the standard library's contexts.
func IsStandard(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	path := t.PkgPath()
	return path == "context" || path == "os/signal"
}

// parentsOf adds the contexts in the struct v to parents, and reports whether all
// else in it lasts. Of a standard context it reads only the parent and the value,
// which never change.
func parentsOf(v reflect.Value, parents *[]context.Context) bool {
	standard := IsStandard(v.Type())
	for i := range v.NumField() {
		switch f := access.Field(v, i); {
		case typerule.IsContext(f.Type()):
			parent, _ := reflect.TypeAssert[context.Context](f)
			*parents = append(*parents, parent)
		case !standard:
			if !Value(f) {
				return false
			}
		case f.Kind() == reflect.Struct && IsStandard(f.Type()):
			if !parentsOf(f, parents) {
				return false
			}
		case f.Type() == reflect.TypeFor[any]() && !f.IsNil() && typerule.Of(f.Elem().Type()).Transient != "":
			return false
		}
	}
	return true
}

// Value reports whether v, which is not copied, may be used later. That holds for
// plain values, and for what programs share between goroutines: a database, a
// logger, a client that is made of those. It does not for memory that the caller may
// reuse, a request object, a transaction, a stream, or a closure that could hold any
// of them.
func Value(v reflect.Value) bool {
	const maxHops = 4
	return lasts(v, maxHops)
}

func lasts(v reflect.Value, hops int) bool {
	k, rule := v.Kind(), typerule.Of(v.Type())
	switch {
	case rule.Flat, rule.Shared, v.Type().Size() == 0, typerule.Nilable(k) && v.IsNil():
		return true
	case rule.Transient != "", rule.Class == typerule.Stream, hops == 0:
		return false
	case k == reflect.Interface:
		return lasts(v.Elem(), hops-1)
	case k == reflect.Func:
		return access.IsStatic(v)
	case v.Type().Implements(reflect.TypeFor[context.Context]()):
		return Context(v.Interface().(context.Context))
	case rule.Class != typerule.Data:
		return k == reflect.Struct || // a lock
			rule.Class == typerule.Handle && !typerule.HoldsTransaction(v, typerule.TransactionFields(v.Type()))
	case k == reflect.Pointer:
		return isClient(v.Elem(), hops-1)
	case k == reflect.Struct:
		return fieldsLast(v, hops)
	}
	return k == reflect.Slice && v.Cap() == 0
}

func fieldsLast(v reflect.Value, hops int) bool {
	v = access.Addressable(v)
	for _, f := range typerule.Of(v.Type()).Fields {
		if !lasts(access.Field(v, f.Index), hops) {
			return false
		}
	}
	return true
}

// isClient reports whether v is a struct with no data of its own for a caller to
// change, as a generated gRPC client is.
func isClient(v reflect.Value, hops int) bool {
	if v.Kind() != reflect.Struct {
		return false
	}
	for f := range v.Type().Fields() {
		if k := f.Type.Kind(); k != reflect.Pointer && k != reflect.Interface {
			return false
		}
	}
	return fieldsLast(v, hops)
}

// Keyed is like Value, for a part of an argument that counts by its identity. A func
// there lasts, since it came with an earlier call too.
func Keyed(v reflect.Value) bool {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	switch {
	case !v.IsValid(), typerule.Nilable(v.Kind()) && v.IsNil():
		return true
	case v.Type().Implements(reflect.TypeFor[context.Context]()):
		return Context(v.Interface().(context.Context))
	}
	return typerule.Of(v.Type()).Transient == ""
}
