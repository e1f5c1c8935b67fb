// Package access reaches what package reflect keeps back: unexported fields
// and the addresses of closures and boxed values. It holds all of the module's
// pointer conversions.
package access

import (
	"reflect"
	"unsafe"
)

// Addressable returns v if it has an address, and otherwise a copy that has.
func Addressable(v reflect.Value) reflect.Value {
	if v.CanAddr() {
		return v
	}
	return Copy(v)
}

// Copy returns a shallow, addressable copy of v.
func Copy(v reflect.Value) reflect.Value {
	c := reflect.New(v.Type()).Elem()
	c.Set(v)
	return c
}

// Field returns field i of the struct v. If v is addressable, the result can
// be read, set and passed to methods even when the field is unexported.
//
// It is sound because the field is viewed at its own address as its own type.
func Field(v reflect.Value, i int) reflect.Value {
	f := v.Field(i)
	if f.CanInterface() || !f.CanAddr() {
		return f
	}
	return reflect.NewAt(f.Type(), f.Addr().UnsafePointer()).Elem()
}

// An Address stands for one object. It keeps the object alive, so no other
// object can have the same Address while this one is held.
type Address struct{ p unsafe.Pointer }

// Bits returns the address as a number.
func (a Address) Bits() uint64 { return uint64(uintptr(a.p)) }

// AddressOf returns what a pointer, map, slice, channel, string or func refers
// to. For a func that is the closure, where reflect would give the code that
// all closures of one literal share.
func AddressOf(v reflect.Value) Address {
	if v.Kind() == reflect.Func {
		return Box(v)
	}
	return Address{v.UnsafePointer()}
}

// Box returns the data word of an interface that holds v. For a v taken out of
// an interface, equal boxes of one type mean the very same value.
//
// It is sound because an interface is two pointer words, a layout that
// sync/atomic.Value also relies on, and the word is never dereferenced.
func Box(v reflect.Value) Address {
	boxed := v.Interface()
	return Address{(*[2]unsafe.Pointer)(unsafe.Pointer(&boxed))[1]}
}

// Bytes views s as a slice, to be hashed without a copy.
//
// It is sound as long as the caller neither writes to the slice nor keeps it.
func Bytes(s string) []byte {
	return unsafe.Slice(unsafe.StringData(s), len(s))
}

// Pointer returns the address of v if that is an addressable T, and otherwise nil. Reading
// through it spares the search for methods that a type assertion makes.
func Pointer[T any](v reflect.Value) *T {
	if !v.CanAddr() || TypeID(v.Type()) != TypeID(reflect.TypeFor[T]()) {
		return nil
	}
	return (*T)(unsafe.Pointer(v.UnsafeAddr()))
}

// TextAddress returns where the bytes of s are. It is sound because the number
// never becomes a pointer again.
func TextAddress(s string) uintptr { return uintptr(unsafe.Pointer(unsafe.StringData(s))) }

// A Reference identifies what a pointer, map, slice or interface leads to.
type Reference struct {
	at     Address
	length int
	typ    reflect.Type
}

// ReferenceOf returns the Reference of a non-nil pointer, map, slice or
// interface.
func ReferenceOf(v reflect.Value) Reference {
	switch v.Kind() {
	case reflect.Interface:
		return Reference{Box(v.Elem()), -1, v.Elem().Type()}
	case reflect.Slice:
		return Reference{AddressOf(v), v.Len(), v.Type()}
	}
	return Reference{at: AddressOf(v), typ: v.Type()}
}

// StackAddress returns a number that is near the top of the calling goroutine's
// stack. It is sound because the number never becomes a pointer again.
func StackAddress() uint64 {
	var onStack byte
	return uint64(uintptr(unsafe.Pointer(&onStack)))
}

// TypeID returns a number that is a multiple of 4 and belongs to t alone, for good.
// It makes a much faster map key than t does, and is faster to compare.
//
// It is sound for the reasons that Box is.
func TypeID(t reflect.Type) uint64 { return uint64((*[2]uintptr)(unsafe.Pointer(&t))[1]) }

// Int64 reads a T whose kind is that of an integer of eight bytes, and Text one whose kind is
// String. They are sound because such a T is laid out as what it is read as.
func Int64[T any](p *T) int64 { return *(*int64)(unsafe.Pointer(p)) }

// Text is described at Int64.
func Text[T any](p *T) string { return *(*string)(unsafe.Pointer(p)) }
