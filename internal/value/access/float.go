package access

import (
	"math"
	"reflect"
)

// Package reflect widens every float to 64 bits, which turns a signalling
// 32-bit NaN into a quiet one. These functions keep the bits as they are
// wherever reflect lets a value be converted.

// FloatBits returns the bits of a float, in the low half for a 32-bit one.
func FloatBits(v reflect.Value) uint64 {
	f := v.Float()
	switch {
	case v.Kind() == reflect.Float64:
		return math.Float64bits(f)
	case math.IsNaN(f):
		return uint64(nanBits(v))
	}
	return uint64(math.Float32bits(float32(f)))
}

// nanBits reads a 32-bit NaN. Going by way of an address is sound because v's
// underlying type is float32.
func nanBits(v reflect.Value) uint32 {
	if v.CanAddr() {
		return *(*uint32)(v.Addr().UnsafePointer())
	}
	if v.CanInterface() {
		return nanBits(Copy(v))
	}
	return math.Float32bits(float32(v.Float()))
}

// ComplexBits returns the bits of the two parts of a complex number, each
// widened to 64.
func ComplexBits(v reflect.Value) (re, im uint64) {
	c := v.Complex()
	return math.Float64bits(real(c)), math.Float64bits(imag(c))
}
