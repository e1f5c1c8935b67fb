package borrow

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
)

// A span is the addresses from start up to end.
type span struct{ start, end uintptr }

func textSpan(s string) span {
	return span{access.TextAddress(s), access.TextAddress(s) + uintptr(len(s))}
}

// spanOf returns what a pointer or a slice leads to, and the first byte of a map.
func spanOf(v reflect.Value) span {
	size := v.Type().Elem().Size()
	switch v.Kind() {
	case reflect.Map:
		size = 1
	case reflect.Slice:
		size *= uintptr(v.Len())
	}
	return span{v.Pointer(), v.Pointer() + size}
}

type spans []span

// merged returns the same addresses, in order and with none twice.
func (all spans) merged() spans {
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	merged := all[:0]
	for _, s := range all {
		if last := len(merged) - 1; last >= 0 && s.start <= merged[last].end {
			merged[last].end = max(merged[last].end, s.end)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// contain needs spans that are merged. Whatever was cut from a string, a slice or a
// struct lies wholly inside it. What only overlaps it, or holds it, has another owner.
func (all spans) contain(s span) bool {
	i, _ := slices.BinarySearchFunc(all, s.end, func(other span, at uintptr) int { return cmp.Compare(other.end, at) })
	return s.start < s.end && i < len(all) && all[i].start <= s.start
}
