package sizeof

import (
	"math/bits"
	"reflect"
	"slices"
)

// This file knows how Go's allocator rounds, and how its maps are laid out.

// classes are the sizes in which Go allocates objects of up to 32 KiB. Larger ones take whole pages.
var classes = []int64{
	0, 8, 16, 24, 32, 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 208, 224, 240, 256, 288, 320, 352, 384, 416, 448, 480,
	512, 576, 640, 704, 768, 896, 1024, 1152, 1280, 1408, 1536, 1792, 2048, 2304, 2688, 3072, 3200, 3456, 4096, 4864, 5376,
	6144, 6528, 6784, 6912, 8192, 9472, 9728, 10240, 10880, 12288, 13568, 14336, 16384, 18432, 19072, 20480, 21760, 24576,
	27264, 28672, 32768,
}

const (
	pageSize = 8192
	wordSize = bits.UintSize / 8
	// An object with pointers that is larger than headerAbove has a header.
	headerAbove, headerSize = bits.UintSize * wordSize, 8
	// Smaller objects with no pointers share blocks of tinySize, often with garbage.
	tinySize = 16
)

// Allocation returns the heap that one object of the given size takes.
func Allocation(size int64, hasPointers bool) int64 {
	switch largest := classes[len(classes)-1]; {
	case size == 0:
		return 0
	case size < tinySize && !hasPointers:
		return min(size+6, tinySize)
	case size > 24 && size <= 256:
		return (size + 15) &^ 15
	case size > largest-headerSize:
		return (size + pageSize - 1) &^ (pageSize - 1)
	case hasPointers && size > headerAbove:
		size += headerSize
	}
	i, _ := slices.BinarySearch(classes, size)
	return classes[i]
}

// New returns the heap that new(T) takes, for a T with pointers.
func New[T any]() int64 { return Allocation(int64(reflect.TypeFor[T]().Size()), true) }

// Slice returns the heap that the elements of s take, less what they refer to. They have pointers.
func Slice[T any](s []T) int64 {
	return Allocation(int64(cap(s))*int64(reflect.TypeFor[T]().Size()), true)
}

const (
	mapHeader, mapTable = 48, 32 + wordSize
	groupSlots          = 8
	mostTableSlots      = 1024
	// A key or an element above this size is allocated apart.
	mostInline = 128
)

// mapSize returns the heap that a map takes if it has grown to n entries.
func mapSize(t reflect.Type, n int) int64 {
	size, key, elem := int64(mapHeader), layoutOf(t.Key()), layoutOf(t.Elem())
	if n == 0 {
		return size
	}
	align, pointers := int64(max(t.Key().Align(), t.Elem().Align())), key.hasPointers || elem.hasPointers
	var slot int64
	for _, part := range []*layout{key, elem} {
		if part.size > mostInline {
			size, slot, align, pointers = size+int64(n)*part.allocation, slot+wordSize, wordSize, true
		} else {
			slot += max(part.size, 1)
		}
	}
	group := groupSlots + groupSlots*((slot+align-1)/align*align)
	if n <= groupSlots {
		return size + Allocation(group, pointers)
	}
	slots := int64(1) << bits.Len(uint((n*8-1)/7)) // a table is at most 7/8 full
	table := min(slots, mostTableSlots)
	return size + slots/table*(mapTable+Allocation(table/groupSlots*group, pointers))
}
