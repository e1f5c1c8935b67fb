package access

import (
	"reflect"
	"runtime"
	"unsafe"
	"weak"
)

// A Weak is a weak pointer whose type is known only at run time. Two are equal
// if they were made from the same pointer, even after the object has gone.
type Weak struct {
	target weak.Pointer[byte]
	typ    reflect.Type
}

// MakeWeak returns a weak form of the non-nil pointer v. It reports false for
// memory that the garbage collector does not own, such as C's.
func MakeWeak(v reflect.Value) (w Weak, ok bool) {
	if _, managed := Identity(v); !managed || IsType(v) {
		return w, false
	}
	return Weak{weak.Make(firstByte(v)), v.Type()}, true
}

// Value returns the original pointer, or false if its object was collected.
//
// It is sound because the address goes back to the type that it came from.
func (w Weak) Value() (reflect.Value, bool) {
	p := w.target.Value()
	if p == nil {
		return reflect.Value{}, false
	}
	return reflect.NewAt(w.typ.Elem(), unsafe.Pointer(p)).Convert(w.typ), true
}

// A WeakText is a string that is not kept alive.
type WeakText struct {
	first  weak.Pointer[byte]
	length int
}

// MakeWeakText needs a string on the heap.
func MakeWeakText(s string) WeakText { return WeakText{weak.Make(unsafe.StringData(s)), len(s)} }

// Value returns the string, or "" if it was collected. It is sound because the first
// byte keeps the whole allocation alive.
func (w WeakText) Value() string {
	if first := w.first.Value(); first != nil {
		return unsafe.String(first, w.length)
	}
	return ""
}

// OnCollect arranges for f to run once the object that the pointer v refers to
// has been collected.
func OnCollect(v reflect.Value, f func()) runtime.Cleanup {
	return runtime.AddCleanup(firstByte(v), func(f func()) { f() }, f)
}

// firstByte is sound because the runtime wants only the address: the byte is
// never read.
func firstByte(v reflect.Value) *byte { return (*byte)(v.UnsafePointer()) }
