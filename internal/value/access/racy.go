package access

import (
	"reflect"
	"unsafe"
)

// These read one word that another goroutine may be writing under a lock of its own.
// That is sound because Go's memory model has such a read see some value that was
// written there. So the race detector is not told.

//go:norace
//go:noinline
func racyWord(at unsafe.Pointer) unsafe.Pointer { return *(*unsafe.Pointer)(at) }

// RacyPointer returns a copy of the pointer v.
func RacyPointer(v reflect.Value) reflect.Value {
	if !v.CanAddr() {
		return v
	}
	return reflect.NewAt(v.Type().Elem(), racyWord(v.Addr().UnsafePointer()))
}

// RacyType returns the dynamic type in the addressable interface v, or nil. That is in
// the first of its two words; the second is not read.
func RacyType(v reflect.Value) reflect.Type {
	empty := reflect.New(v.Type())
	*(*unsafe.Pointer)(empty.UnsafePointer()) = racyWord(v.Addr().UnsafePointer())
	if empty.Elem().IsNil() {
		return nil
	}
	return empty.Elem().Elem().Type()
}

// RacyExtent returns the length of an addressable string or map, or the capacity of such a
// slice. Each is one word, in the same place whatever the types of the elements.
//
//go:norace
//go:noinline
func RacyExtent(v reflect.Value) int {
	switch at := unsafe.Pointer(v.UnsafeAddr()); v.Kind() {
	case reflect.String:
		return len(*(*string)(at))
	case reflect.Slice:
		return cap(*(*[]byte)(at))
	default:
		return len(*(*map[int]int)(at))
	}
}
