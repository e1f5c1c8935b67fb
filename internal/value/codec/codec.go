// Package codec turns Go values into CBOR and back with nothing lost, or says
// which part cannot make the trip.
//
// Both sides know the static types, so the CBOR carries only data. The mapping is
// a stored format, set out in docs/formats.md.
package codec

import (
	"fmt"
	"math"
	"reflect"

	"github.com/fxamacker/cbor/v2"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// The limits on one list of values.
const (
	MaxBytes  = 64 << 20  // encoded
	maxMemory = 512 << 20 // of slices, maps and pointers, once decoded
	maxDepth  = 10_000
)

var decMode = func() cbor.DecMode {
	mode, err := cbor.DecOptions{
		MaxNestedLevels: maxDepth + 16, MaxArrayElements: math.MaxInt32, TagsMd: cbor.TagsForbidden,
	}.DecMode()
	if err != nil {
		panic(err) // the options are constants
	}
	return mode
}()

// Unmarshal decodes an envelope that has encoded values inside it.
func Unmarshal(data []byte, into any) error { return decMode.Unmarshal(data, into) }

// The versions of the format. Each adds forms to the one before, and a value that needs
// none of those is written as it was. An older reader finds that a newer form does not fit.
const (
	Plain      = 1
	NamedTypes = 2 // a registered type in an interface, or the structure of a type that marshals itself
)

// Encode encodes a list of values, and returns the version that they need. name(i)
// begins the path in an error.
func Encode(values []reflect.Value, name func(i int) string) (_ cbor.RawMessage, version int, _ *fieldpath.Error) {
	e := encoder{numbers: map[access.Reference]uint64{}, version: Plain}
	items := make([]any, len(values))
	for i, v := range values {
		var err *fieldpath.Error
		if items[i], err = e.value(v); err == nil {
			err = e.checkNesting()
		}
		if err != nil {
			return nil, 0, err.Under(name(i))
		}
	}
	data, err := cbor.Marshal(items)
	if err != nil {
		return nil, 0, fieldpath.Errorf("CBOR refused it").Because(err)
	}
	if len(data) > MaxBytes {
		return nil, 0, tooLarge()
	}
	return data, e.version, nil
}

// Decode sets addressable, zero values from what Encode wrote.
func Decode(data cbor.RawMessage, values []reflect.Value, name func(i int) string) *fieldpath.Error {
	var items []any
	if err := decMode.Unmarshal(data, &items); err != nil {
		return fieldpath.Errorf("not a CBOR list").Because(err)
	}
	if len(items) != len(values) {
		return fieldpath.Errorf("want %d values, got %d", len(values), len(items))
	}
	var d decoder
	for i, v := range values {
		if err := d.value(v, items[i]); err != nil {
			return err.Under(name(i))
		}
	}
	return nil
}

// Shape describes t as far as its encoding depends on it.
func Shape(t reflect.Type) string { return typerule.Shape(t, marshalsItself) }

// A budget counts the memory that decoding takes. Encoding counts it too, so that
// what is written can always be read.
type budget struct{ memory, depth int64 }

func (b *budget) spend(count int, each uintptr) *fieldpath.Error {
	if float64(count)*float64(max(each, 1)) > float64(maxMemory-b.memory) {
		return tooLarge()
	}
	b.memory += int64(count) * int64(max(each, 1))
	return nil
}

func tooLarge() *fieldpath.Error {
	return fieldpath.Errorf("larger than %d MiB encoded, or %d MiB decoded", MaxBytes>>20, maxMemory>>20)
}

// obstacle says why only the zero value of t can be encoded, or returns "".
func obstacle(t reflect.Type) string {
	if marshalsItself(t) && !typerule.IsStream(t) {
		return ""
	}
	return structuralObstacle(t)
}

// structuralObstacle is obstacle, for going by the structure of t.
func structuralObstacle(t reflect.Type) string {
	switch rule := typerule.Of(t); {
	case typerule.IsStream(t):
		return fmt.Sprintf("%s is a stream, which cannot leave the process", t)
	case t.Kind() == reflect.Pointer && marshalsItself(t.Elem()):
		return ""
	case rule.Class == typerule.Handle, rule.Class == typerule.Opaque, rule.Shared && t.Kind() == reflect.Struct:
		return fmt.Sprintf("%s cannot leave the process; keep it out of the value, or give its owner MarshalBinary and UnmarshalBinary", t)
	}
	return ""
}

// IsPlain reports whether every value of t has the version Plain.
func IsPlain(t reflect.Type) bool {
	plain := true
	typerule.Shape(t, func(part reflect.Type) bool {
		plain = plain && part.Kind() != reflect.Interface && !marshalsItself(part)
		return !plain
	})
	return plain
}

// Check reports a part of t that can never be encoded unless it is nil. With
// keyedOnly it passes over fields that are left out of keys.
func Check(t reflect.Type, keyedOnly bool) *fieldpath.Error {
	return check(t, keyedOnly, map[reflect.Type]bool{})
}

func check(t reflect.Type, keyedOnly bool, seen map[reflect.Type]bool) *fieldpath.Error {
	if why := obstacle(t); why != "" && typerule.Nilable(t.Kind()) {
		return fieldpath.Errorf("%s", why)
	}
	if seen[t] || marshalsItself(t) || typerule.Of(t).Class == typerule.Zone {
		return nil
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer:
		return check(t.Elem(), keyedOnly, seen)
	case reflect.Slice, reflect.Array:
		return check(t.Elem(), keyedOnly, seen).Under("[]")
	case reflect.Map:
		if err := check(t.Key(), keyedOnly, seen); err != nil {
			return err.Under(fieldpath.MapEntry)
		}
		return check(t.Elem(), keyedOnly, seen).Under(fieldpath.MapEntry)
	}
	for _, f := range typerule.Of(t).Fields {
		if f.Unreadable != "" || keyedOnly && (f.Ignored || f.Stringer) {
			continue
		}
		if err := check(f.Type, keyedOnly, seen); err != nil {
			return err.Under("." + f.Name)
		}
	}
	return nil
}
