package typerule

import (
	"fmt"
	"reflect"
	"strings"
	"time"
)

// leaves are the types that every process knows by name. Positions are stored
// in saved tables and shared keys, so the list only ever grows at its end.
var leaves = []reflect.Type{
	reflect.TypeFor[any](), reflect.TypeFor[bool](), reflect.TypeFor[string](),
	reflect.TypeFor[int](), reflect.TypeFor[int8](), reflect.TypeFor[int16](),
	reflect.TypeFor[int32](), reflect.TypeFor[int64](),
	reflect.TypeFor[uint](), reflect.TypeFor[uint8](), reflect.TypeFor[uint16](),
	reflect.TypeFor[uint32](), reflect.TypeFor[uint64](),
	reflect.TypeFor[float32](), reflect.TypeFor[float64](),
	reflect.TypeFor[complex64](), reflect.TypeFor[complex128](),
	reflect.TypeFor[time.Time](), reflect.TypeFor[time.Duration](),
}

const (
	firstLeaf    = 'a'
	maxCodeBytes = 8 // reflect never frees a type, so few may be conjured from a file
)

// Code returns a short name for t that means the same in every process. Only
// predeclared types, times, durations, and pointers, slices and maps of those
// have one. No code is a prefix of another.
func Code(t reflect.Type) (string, bool) {
	code, ok := appendCode(nil, t)
	return string(code), ok && len(code) <= maxCodeBytes
}

func appendCode(code []byte, t reflect.Type) ([]byte, bool) {
	for i, leaf := range leaves {
		if t == leaf {
			return append(code, byte(firstLeaf+i)), true
		}
	}
	if t.Name() != "" {
		return nil, false
	}
	switch t.Kind() {
	case reflect.Pointer:
		return appendCode(append(code, '*'), t.Elem())
	case reflect.Slice:
		return appendCode(append(code, '['), t.Elem())
	case reflect.Map:
		if code, ok := appendCode(append(code, '{'), t.Key()); ok {
			return appendCode(code, t.Elem())
		}
	}
	return nil, false
}

// FromCode is the inverse of Code.
func FromCode(code string) (reflect.Type, bool) {
	if len(code) > maxCodeBytes {
		return nil, false
	}
	t, rest := parseCode(code)
	return t, t != nil && rest == ""
}

func parseCode(code string) (t reflect.Type, rest string) {
	if code == "" {
		return nil, ""
	}
	if i := int(code[0]) - firstLeaf; i >= 0 && i < len(leaves) {
		return leaves[i], code[1:]
	}
	if t, rest = parseCode(code[1:]); t == nil {
		return nil, ""
	}
	switch code[0] {
	case '*':
		return reflect.PointerTo(t), rest
	case '[':
		return reflect.SliceOf(t), rest
	case '{':
		if elem, rest := parseCode(rest); elem != nil && t.Comparable() {
			return reflect.MapOf(t, elem), rest
		}
	}
	return nil, ""
}

// Shape spells out t down to its leaves: names, field names and hash tags. Two
// builds that give one shape agree on what a stored value means. It does not
// look inside a type for which stop reports true.
func Shape(t reflect.Type, stop func(reflect.Type) bool) string {
	s := shaper{stop: stop, seen: map[reflect.Type]int{}}
	s.write(t)
	return s.String()
}

type shaper struct {
	strings.Builder
	stop func(reflect.Type) bool
	seen map[reflect.Type]int
}

func (s *shaper) printf(format string, args ...any) { fmt.Fprintf(&s.Builder, format, args...) }

func (s *shaper) write(t reflect.Type) {
	if n, ok := s.seen[t]; ok {
		s.printf("#%d", n)
		return
	}
	if t.PkgPath() != "" {
		s.seen[t] = len(s.seen)
		s.printf("%s=", fullName(t))
	}
	if fullName(t) == "math/big.Word" {
		s.printf("%d", t.Bits()) // the digits of a big number depend on the word size
	}
	if Of(t).Class != Data || s.stop(t) {
		s.printf("<%s>", fullName(t))
		return
	}
	s.printf("%s(", t.Kind())
	switch t.Kind() {
	case reflect.Array:
		s.printf("%d,", t.Len())
		s.write(t.Elem())
	case reflect.Map:
		s.write(t.Key())
		s.write(t.Elem())
	case reflect.Pointer, reflect.Slice:
		s.write(t.Elem())
	case reflect.Struct:
		for _, f := range Of(t).Fields {
			s.printf("%s %q ", f.Name, t.Field(f.Index).Tag.Get("hash"))
			s.write(f.Type)
		}
	}
	s.printf(")")
}
