package codec

import (
	"bytes"
	"encoding"
	"fmt"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/diff"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typenames"
	"github.com/memo/memo/internal/value/typerule"
)

// This file is for types with an encoding of their own. A value goes by that if it
// comes back from it exactly, and otherwise by its structure.

type binaryCodec interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// marshalsItself passes over a struct that may only have inherited the methods,
// since they would leave its other fields behind.
func marshalsItself(t reflect.Type) bool {
	has := func(t reflect.Type) bool {
		return t.Implements(reflect.TypeFor[binaryCodec]()) || reflect.PointerTo(t).Implements(reflect.TypeFor[binaryCodec]())
	}
	if t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface || typerule.Of(t).Class == typerule.Time || !has(t) {
		return false
	}
	if t.Kind() == reflect.Struct {
		for f := range t.Fields() {
			if f.Anonymous && has(f.Type) {
				return false
			}
		}
	}
	return true
}

// structures digests what Shape leaves out of such a type.
var structures = typenames.Shaper{Shape: func(t reflect.Type) string {
	return typerule.Shape(t, func(part reflect.Type) bool { return part != t && marshalsItself(part) })
}}

func (e *encoder) marshaler(v reflect.Value) (any, *fieldpath.Error) {
	v = access.Addressable(v)
	var data []byte
	problem := callMethod("MarshalBinary", func() (err error) {
		data, err = v.Addr().Interface().(binaryCodec).MarshalBinary()
		return err
	})
	if problem != nil && !v.IsZero() {
		return nil, problem // it may be refusing on purpose
	}
	if back := reflect.New(v.Type()).Elem(); problem == nil && unmarshal(back, bytes.Clone(data)) == nil && diff.Whole(v, back) == nil {
		return e.blob(data), nil
	}
	e.version = NamedTypes
	digest := structures.Digest(v.Type())
	content, problem := e.structure(v)
	return []any{digest[:], content}, problem
}

func (d *decoder) marshaler(v reflect.Value, item any) *fieldpath.Error {
	if data, ok := item.([]byte); ok {
		return unmarshal(v, data)
	}
	items, _ := item.([]any)
	if len(items) != 2 {
		return misfit(v)
	}
	got, _ := items[0].([]byte)
	if want := structures.Digest(v.Type()); !bytes.Equal(got, want[:]) {
		return fieldpath.Errorf("holds a %s of another shape than this program's; change WithVersion when a type changes", v.Type())
	}
	return d.structure(v, items[1])
}

func unmarshal(into reflect.Value, data []byte) *fieldpath.Error {
	return callMethod("UnmarshalBinary", func() error { return into.Addr().Interface().(binaryCodec).UnmarshalBinary(data) })
}

func callMethod(name string, method func() error) (problem *fieldpath.Error) {
	defer func() {
		if r := recover(); r != nil {
			problem = fieldpath.Errorf("its %s method panicked", name).Because(fmt.Errorf("%v", r))
		}
	}()
	if err := method(); err != nil {
		return fieldpath.Errorf("its %s method failed", name).Because(err)
	}
	return nil
}
