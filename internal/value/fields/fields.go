// Package fields takes a copy of an argument apart, into fingerprints of its fields. It calls no
// method of the value, and reads only what keying does.
package fields

import (
	"hash/maphash"
	"math"
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

const (
	maxDepth  = 5   // of the structs that are taken apart
	maxSteps  = 500 // for one argument
	maxString = 4 << 10
)

var seed = maphash.MakeSeed()

// Each gives the path and a fingerprint of each field of v that is no struct, or else of v. Map
// keys are the user's data, so no path goes into a map.
func Each(path string, v reflect.Value, yield func(path string, fingerprint uint64)) {
	(&walker{yield: yield}).split(path, v, maxDepth)
}

type walker struct {
	yield func(string, uint64)
	steps int
}

func isKeyed(f typerule.Field) bool {
	return !f.Ignored && f.Unreadable == "" && !f.Volatile && !f.Hashed
}

func isOpen(v reflect.Value) bool {
	rule := typerule.Of(v.Type())
	return rule.Class == typerule.Data && (!rule.Shared || v.Kind() != reflect.Pointer)
}

func (w *walker) split(path string, v reflect.Value, depth int) {
	switch k := v.Kind(); {
	case !v.IsValid():
	case depth == 0 || !isOpen(v):
		w.yield(path, w.whole(v))
	case (k == reflect.Pointer || k == reflect.Interface) && !v.IsNil():
		w.split(path, v.Elem(), depth-1)
	case k == reflect.Struct && hasExported(v.Type()):
		v = access.Addressable(v)
		for _, f := range typerule.Of(v.Type()).Fields {
			if isKeyed(f) {
				w.split(path+"."+f.Name, access.Field(v, f.Index), depth-1)
			}
		}
	default:
		w.yield(path, w.whole(v))
	}
}

// hasExported is false for the likes of netip.Addr, whose fields mean nothing to its users. A
// type of the program's own is taken apart regardless.
func hasExported(t reflect.Type) bool {
	for f := range t.Fields() {
		if f.IsExported() {
			return true
		}
	}
	return reflect.PointerTo(t).NumMethod() == 0
}

func mix(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }

func (w *walker) whole(v reflect.Value) (sum uint64) {
	if w.steps++; w.steps > maxSteps || !v.IsValid() || typerule.Nilable(v.Kind()) && v.IsNil() {
		return 0
	}
	switch class := typerule.Of(v.Type()).Class; {
	case class == typerule.Time:
		return uint64(typerule.TimeOf(v).UnixNano())
	case !isOpen(v) && typerule.Nilable(v.Kind()) && v.Kind() != reflect.Interface:
		return access.AddressOf(v).Bits()
	case v.Kind() == reflect.Interface:
		return w.whole(v.Elem())
	case class != typerule.Data:
		return 0
	}
	switch v.Kind() {
	case reflect.Pointer:
		return w.whole(v.Elem())
	case reflect.Struct:
		v = access.Addressable(v)
		for _, f := range typerule.Of(v.Type()).Fields {
			if isKeyed(f) {
				sum = mix(sum, w.whole(access.Field(v, f.Index)))
			}
		}
		return sum
	case reflect.Slice, reflect.Array, reflect.Map:
		return w.elements(v)
	default:
		return scalar(v)
	}
}

func (w *walker) elements(v reflect.Value) (sum uint64) {
	sum = uint64(v.Len())
	if v.Kind() == reflect.Map && v.Len() > maxSteps/4 { // of which a random part would be read
		return sum
	}
	for key, element := range v.Seq2() {
		if sum += mix(w.whole(key), w.whole(element)); w.steps > maxSteps {
			break
		}
	}
	return sum
}

func scalar(v reflect.Value) uint64 {
	switch {
	case v.Kind() == reflect.String:
		s := v.String()
		return mix(maphash.String(seed, s[:min(len(s), maxString)]), maphash.String(seed, s[max(len(s)-maxString, 0):]))
	case v.CanInt():
		return uint64(v.Int())
	case v.CanUint():
		return v.Uint()
	case v.CanFloat():
		return math.Float64bits(v.Float())
	case v.CanComplex():
		return mix(math.Float64bits(real(v.Complex())), math.Float64bits(imag(v.Complex())))
	case v.Kind() == reflect.Bool && v.Bool():
		return 1
	}
	return 0
}
