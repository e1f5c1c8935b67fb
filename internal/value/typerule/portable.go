package typerule

import (
	"fmt"
	"reflect"
	"slices"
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
	placeholder  = '#'
	maxCodeBytes = 8 // reflect never frees a type, so few may be conjured from a file
)

// Code returns a short name for t that means the same in every process. Only
// predeclared types, times, durations, and pointers, slices and maps of those
// have one. No code is a prefix of another.
func Code(t reflect.Type) (string, bool) {
	code, _, ok := CodeWith(t, func(reflect.Type) bool { return false })
	return code, ok
}

// CodeWith is like Code, but lets in the other types that admit does. Each has a
// placeholder in the code, and is listed in named.
func CodeWith(t reflect.Type, admit func(reflect.Type) bool) (code string, named []reflect.Type, ok bool) {
	c := coder{admit: admit}
	ok = c.write(t) && len(c.code) <= maxCodeBytes
	return string(c.code), c.named, ok
}

// FitsACode reports whether t would have a code if all its named types were admitted.
func FitsACode(t reflect.Type) bool {
	_, _, ok := CodeWith(t, func(reflect.Type) bool { return true })
	return ok
}

type coder struct {
	admit func(reflect.Type) bool
	code  []byte
	named []reflect.Type
}

func (c *coder) write(t reflect.Type) bool {
	if i := slices.Index(leaves, t); i >= 0 {
		c.code = append(c.code, byte(firstLeaf+i))
		return true
	}
	switch k := t.Kind(); {
	case t.Name() != "":
	case k == reflect.Pointer:
		c.code = append(c.code, '*')
		return c.write(t.Elem())
	case k == reflect.Slice:
		c.code = append(c.code, '[')
		return c.write(t.Elem())
	case k == reflect.Map:
		c.code = append(c.code, '{')
		return c.write(t.Key()) && c.write(t.Elem())
	}
	c.code, c.named = append(c.code, placeholder), append(c.named, t)
	return c.admit(t)
}

// FromCode is the inverse of CodeWith.
func FromCode(code string, named []reflect.Type) (reflect.Type, bool) {
	if len(code) > maxCodeBytes {
		return nil, false
	}
	c := coder{code: []byte(code), named: named}
	t := c.read()
	return t, t != nil && len(c.code) == 0 && len(c.named) == 0
}

func (c *coder) read() (t reflect.Type) {
	if len(c.code) == 0 {
		return nil
	}
	first := c.code[0]
	c.code = c.code[1:]
	if i := int(first) - firstLeaf; i >= 0 && i < len(leaves) {
		return leaves[i]
	}
	if first == placeholder && len(c.named) > 0 {
		t, c.named = c.named[0], c.named[1:]
		return t
	}
	if t = c.read(); t == nil {
		return nil
	}
	switch first {
	case '*':
		return reflect.PointerTo(t)
	case '[':
		return reflect.SliceOf(t)
	case '{':
		if elem := c.read(); elem != nil && t.Comparable() {
			return reflect.MapOf(t, elem)
		}
	}
	return nil
}

// WholeShape is Shape, looking inside every type.
func WholeShape(t reflect.Type) string { return Shape(t, func(reflect.Type) bool { return false }) }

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
