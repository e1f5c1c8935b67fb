package codec

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/keyenc"
	"github.com/memo/memo/internal/value/typenames"
	"github.com/memo/memo/internal/value/typerule"
)

// An encoder turns a value into a tree of nil, bool, integers, []byte and []any,
// which CBOR holds exactly.
type encoder struct {
	budget
	bytes   int // a lower bound on the encoded size, which stops a walk early
	version int
	types   map[reflect.Type]uint64 // the numbers of the registered types met so far

	numbers  map[access.Reference]uint64 // of the shareable values met so far
	followed []reflect.Value             // the pointers and slices among them
	// byAddress is set once it may matter where a pointer points, and not only at
	// what: one has been met twice, or is a map's key.
	byAddress bool
}

func (e *encoder) value(v reflect.Value) (any, *fieldpath.Error) {
	if e.bytes++; e.bytes > MaxBytes {
		return nil, tooLarge()
	}
	if t := v.Type(); marshalsItself(t) && !typerule.IsStream(t) {
		e.depth++
		defer func() { e.depth-- }()
		return e.marshaler(v)
	}
	return e.structure(v)
}

// structure encodes v with no help from its own methods.
func (e *encoder) structure(v reflect.Value) (any, *fieldpath.Error) {
	t := v.Type()
	if typerule.Nilable(t.Kind()) && v.IsNil() {
		return nil, nil
	}
	if why := structuralObstacle(t); why != "" {
		return zeroOnly(v, why)
	}
	e.depth++
	defer func() { e.depth-- }()
	switch class := typerule.Of(t).Class; {
	case e.depth > maxDepth:
		return nil, fieldpath.Errorf("is nested more than %d levels deep", maxDepth)
	case class == typerule.Time, class == typerule.Zone:
		return encodeTime(typerule.TimeOf(v))
	case typerule.IsScalar(t.Kind()):
		return scalar(v), nil
	}
	if number, met := e.meet(v); met {
		return number, nil
	}
	return e.composite(v)
}

// shareable reports whether v is a non-nil reference that gets a number, by which
// it is written when it is met again. That keeps sharing and cycles as they are.
func shareable(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Pointer:
		return v.Type().Elem().Size() > 0
	case reflect.Slice:
		return v.Len() > 0 && !isBytes(v.Type())
	}
	return v.Kind() == reflect.Map
}

func (e *encoder) meet(v reflect.Value) (number uint64, met bool) {
	if !shareable(v) {
		return 0, false
	}
	ref := access.ReferenceOf(v)
	if number, met = e.numbers[ref]; met {
		e.byAddress = e.byAddress || v.Kind() == reflect.Pointer
		return number, true
	}
	if e.numbers[ref] = uint64(len(e.numbers)); v.Kind() != reflect.Map {
		e.followed = append(e.followed, v)
	}
	return 0, false
}

// checkNesting refuses a pointer into the middle of another part, which would come
// back pointing at a copy, where that can show.
func (e *encoder) checkNesting() *fieldpath.Error {
	if !e.byAddress {
		return nil
	}
	nestings := access.Nestings(e.followed)
	for _, v := range e.followed {
		if n, ok := nestings[access.ReferenceOf(v)]; ok && v.Kind() == reflect.Pointer {
			return fieldpath.Errorf("a %s points into the middle of a %s, which cannot be rebuilt elsewhere", v.Type(), n.Outer.Type())
		}
	}
	return nil
}

func zeroOnly(v reflect.Value, why string) (any, *fieldpath.Error) {
	if v.IsZero() {
		return nil, nil
	}
	return nil, fieldpath.Errorf("%s", why)
}

func scalar(v reflect.Value) any {
	switch {
	case v.CanInt():
		return v.Int()
	case v.CanUint():
		return v.Uint()
	case v.CanFloat():
		return access.FloatBits(v)
	case v.CanComplex():
		re, im := access.ComplexBits(v)
		return []any{re, im}
	}
	return v.Bool()
}

func (e *encoder) blob(b []byte) []byte {
	e.bytes += min(len(b), MaxBytes)
	if b == nil {
		return []byte{}
	}
	return b
}

func (e *encoder) composite(v reflect.Value) (any, *fieldpath.Error) {
	switch t := v.Type(); t.Kind() {
	case reflect.String:
		return e.blob(access.Bytes(v.String())), nil
	case reflect.Struct:
		return e.fields(access.Addressable(v))
	case reflect.Map:
		return e.entries(v)
	case reflect.Pointer:
		if err := e.spend(1, t.Elem().Size()); err != nil {
			return nil, err
		}
		target, err := e.value(v.Elem())
		return []any{target}, err
	case reflect.Interface:
		return e.boxed(v.Elem())
	}
	return e.elements(v)
}

func (e *encoder) fields(v reflect.Value) (any, *fieldpath.Error) {
	typenames.RegisterOneofs(v.Type())
	fields := typerule.Of(v.Type()).Fields
	items := make([]any, len(fields))
	for i, f := range fields {
		var err *fieldpath.Error
		if field := access.Field(v, f.Index); f.Unreadable != "" {
			items[i], err = zeroOnly(field, f.Unreadable)
		} else {
			items[i], err = e.value(field)
		}
		if err != nil {
			return nil, err.Under("." + f.Name)
		}
	}
	return items, nil
}

func isBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem() == reflect.TypeFor[byte]()
}

func (e *encoder) elements(v reflect.Value) (any, *fieldpath.Error) {
	if isBytes(v.Type()) {
		return e.blob(v.Bytes()), nil
	}
	if v.Len() > MaxBytes {
		return nil, tooLarge()
	}
	if err := e.spend(v.Len(), v.Type().Elem().Size()); err != nil {
		return nil, err
	}
	items := make([]any, v.Len())
	for i := range items {
		var err *fieldpath.Error
		if items[i], err = e.value(v.Index(i)); err != nil {
			return nil, err.Under(fieldpath.Index(i))
		}
	}
	return items, nil
}

// entries writes keys and values in turn, in an order that lets equal maps give
// equal bytes.
func (e *encoder) entries(v reflect.Value) (any, *fieldpath.Error) {
	if err := e.spend(v.Len(), v.Type().Key().Size()+v.Type().Elem().Size()); err != nil {
		return nil, err
	}
	type entry struct {
		order [keyenc.Size]byte
		parts [2]reflect.Value
	}
	entries := make([]entry, 0, v.Len())
	for key, value := range v.Seq2() {
		entries = append(entries, entry{keyenc.Sketch(key).Bytes(), [2]reflect.Value{key, value}})
	}
	slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(a.order[:], b.order[:]) })
	items := make([]any, 0, 2*len(entries))
	for _, entry := range entries {
		before := len(e.followed)
		for i, part := range entry.parts {
			item, err := e.value(part)
			if err != nil {
				return nil, err.Under(fieldpath.MapEntry)
			}
			items, e.byAddress = append(items, item), e.byAddress || i == 0 && len(e.followed) > before
		}
	}
	return items, nil
}
