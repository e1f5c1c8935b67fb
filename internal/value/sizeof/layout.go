package sizeof

import (
	"reflect"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A layout is what weighing needs to know of a type.
type layout struct {
	size, allocation int64
	hasPointers      bool
	isHandle, isTime bool
	// refers means that a value may lead to more that counts.
	refers bool
	fields []int // those of a struct that refer
	// target, for a pointer to a type that does not refer, is that type's allocation.
	target int64
}

var layouts = xsync.NewMap[uint64, *layout]() // by access.TypeID

func layoutOf(t reflect.Type) *layout {
	l, ok := layouts.Load(access.TypeID(t))
	if !ok {
		l = &layout{size: int64(t.Size()), hasPointers: hasPointers(t), isHandle: isHandle(t), isTime: t == timeType, refers: refers(t)}
		l.allocation = Allocation(l.size, l.hasPointers)
		for _, f := range typerule.Of(t).Fields {
			if f.Unreadable == "" && refers(f.Type) {
				l.fields = append(l.fields, f.Index)
			}
		}
		if l.refers && !l.isHandle && t.Kind() == reflect.Pointer && !refers(t.Elem()) {
			l.target = Allocation(int64(t.Elem().Size()), hasPointers(t.Elem()))
			l.refers = l.target > 0
		}
		layouts.Store(access.TypeID(t), l)
	}
	return l
}

func refers(t reflect.Type) bool {
	rule := typerule.Of(t)
	switch {
	case isHandle(t), t == timeType:
		return true
	case rule.Class != typerule.Data:
		return false
	case t.Kind() == reflect.Array:
		return t.Len() > 0 && refers(t.Elem())
	case t.Kind() != reflect.Struct:
		return !typerule.IsScalar(t.Kind())
	}
	for _, f := range rule.Fields {
		if f.Unreadable == "" && refers(f.Type) {
			return true
		}
	}
	return false
}

func hasPointers(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return t.Len() > 0 && hasPointers(t.Elem())
	case reflect.Struct:
		for f := range t.Fields() {
			if hasPointers(f.Type) {
				return true
			}
		}
		return false
	}
	return !typerule.IsScalar(t.Kind())
}
