package access

import "reflect"

// A program's image holds its code, then its constants, then its variables. Go's
// linker puts string literals after all code, and func values after the literals.
var literalsFrom, literalsTo = func() (from, to uintptr) {
	f := reflect.ValueOf(StackAddress)
	return f.Pointer(), uintptr(AddressOf(f).Bits())
}()

// IsLiteral reports whether the bytes of s are in the program's read-only data,
// where they never change and keep nothing alive. It may miss one that is.
func IsLiteral(s string) bool {
	at := TextAddress(s)
	return literalsFrom <= at && at < literalsTo
}

// IsStatic reports whether the non-nil func v is part of the program's image, and so
// has captured no variable.
func IsStatic(v reflect.Value) bool { return identify(v, AddressOf(v)).static }
