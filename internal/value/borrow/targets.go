package borrow

import (
	"reflect"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// targets is a set of the types that references lead to. It may err towards having
// too many. With it, most results need not be looked into at all.
type targets uint64

const (
	textTarget targets = 1
	anyTarget          = ^targets(0)
)

// targetOf goes by kind and size, since references convert between types that have
// one underlying type.
func targetOf(t reflect.Type) targets {
	if t.Kind() == reflect.Uint8 {
		return textTarget
	}
	return 2 << ((uint64(t.Kind())*13 + uint64(t.Size())) % 61)
}

// facts are what this package has worked out about a type.
type facts struct {
	holds    targets // what lies in the memory of a value itself
	refersTo targets // what a value can lead to, by any number of references
	// isNode marks a pointer that can lead to another of its type, as in a graph.
	isNode bool
	// fixed marks a pointer that is never copied: to a struct that stands for memory
	// which a finalizer may free once the original has gone.
	fixed bool
}

var known = xsync.NewMap[uint64, facts]() // by access.TypeID

func factsOf(t reflect.Type) facts {
	if f, ok := known.Load(access.TypeID(t)); ok {
		return f
	}
	f := facts{holds: holds(t)}
	seen := map[reflect.Type]bool{t: true}
	for pending := []reflect.Type{t}; len(pending) > 0; pending = pending[1:] {
		f.refersTo |= leadsTo(pending[0])
		for _, part := range parts(pending[0]) {
			f.isNode = f.isNode || part == t || part.Kind() == reflect.Interface && part.NumMethod() > 0 && t.Implements(part)
			if !seen[part] {
				seen[part], pending = true, append(pending, part)
			}
		}
	}
	if t.Kind() == reflect.Pointer {
		for _, field := range typerule.Of(t.Elem()).Fields {
			f.fixed = f.fixed || typerule.Of(field.Type).Class == typerule.Opaque && typerule.Of(field.Type).Transient == ""
		}
	}
	known.Store(access.TypeID(t), f)
	return f
}

func holds(t reflect.Type) targets {
	all := targetOf(t)
	if t.Kind() == reflect.Struct || t.Kind() == reflect.Array {
		for _, part := range parts(t) {
			all |= holds(part)
		}
	}
	return all
}

// leadsTo returns what t refers to by one reference, if it is one.
func leadsTo(t reflect.Type) targets {
	switch k := t.Kind(); {
	case typerule.Of(t).Class != typerule.Data:
	case k == reflect.String:
		return textTarget
	case k == reflect.Interface:
		return anyTarget
	case k == reflect.Map:
		return targetOf(t)
	case k == reflect.Pointer && t.Elem().Kind() == reflect.Array: // a slice converts to one
		return targetOf(t.Elem()) | targetOf(t.Elem().Elem())
	case k == reflect.Pointer, k == reflect.Slice:
		return targetOf(t.Elem())
	}
	return 0
}

// parts returns the types one step inside t that may be read.
func parts(t reflect.Type) (all []reflect.Type) {
	rule := typerule.Of(t)
	switch k := t.Kind(); {
	case rule.Class != typerule.Data:
	case k == reflect.Map:
		return []reflect.Type{t.Key(), t.Elem()}
	case k == reflect.Pointer, k == reflect.Slice, k == reflect.Array:
		return []reflect.Type{t.Elem()}
	}
	for _, f := range rule.Fields {
		if f.Unreadable == "" && !f.Volatile {
			all = append(all, f.Type)
		}
	}
	return all
}
