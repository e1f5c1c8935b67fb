package access

import (
	"cmp"
	"reflect"
	"slices"
	"unsafe"
)

// A Nesting says that a reference leads into the middle of what Outer leads to,
// as a pointer to a field or to an element does.
type Nesting struct {
	Outer  reflect.Value
	offset uintptr
}

// Nestings finds, among distinct pointers and slices, those that lead inside
// another of them.
func Nestings(references []reflect.Value) map[Reference]Nesting {
	if len(references) < 2 {
		return nil
	}
	type block struct {
		start, end uintptr
		index      int
	}
	blocks := make([]block, 0, len(references))
	for i, v := range references {
		size := v.Type().Elem().Size()
		if v.Kind() == reflect.Slice {
			size *= uintptr(v.Len())
		}
		if size > 0 {
			blocks = append(blocks, block{v.Pointer(), v.Pointer() + size, i})
		}
	}
	slices.SortFunc(blocks, func(a, b block) int { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(b.end, a.end)) })
	var nestings map[Reference]Nesting
	var outer block
	for _, b := range blocks {
		if b.end > outer.end {
			outer = b
			continue
		}
		if nestings == nil {
			nestings = map[Reference]Nesting{}
		}
		nestings[ReferenceOf(references[b.index])] = Nesting{references[outer.index], b.start - outer.start}
	}
	return nestings
}

// Within returns the reference that is to a copy of Outer what inner is to Outer.
//
// It is sound because the copy has Outer's type and length, so what lies at the
// offset has the same type in both.
func (n Nesting) Within(outerCopy, inner reflect.Value) reflect.Value {
	at := unsafe.Add(outerCopy.UnsafePointer(), n.offset)
	if inner.Kind() == reflect.Slice {
		return reflect.SliceAt(inner.Type().Elem(), at, inner.Len()).Convert(inner.Type())
	}
	return reflect.NewAt(inner.Type().Elem(), at).Convert(inner.Type())
}
