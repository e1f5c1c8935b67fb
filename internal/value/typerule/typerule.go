// Package typerule decides what each type is: plain data, a handle, a stream.
// Keying, copying, comparing, sizing, saving and display all ask here, so that
// they cannot disagree.
package typerule

import (
	"context"
	"go/token"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
)

// A Class says how values of a type are treated.
type Class uint8

const (
	// Data is read by content.
	Data Class = iota
	// Time is time.Time, or a type defined as it: an instant and a zone.
	Time
	// Zone is *time.Location, which is read through its methods.
	Zone
	// Handle is known by its identity and never looked into.
	Handle
	// Stream changes by being used, so no key describes it.
	Stream
	// Opaque has a meaning that cannot be read safely. Only its zero value
	// can be keyed.
	Opaque
)

// A Rule is all that was decided about one type.
type Rule struct {
	Class Class
	// Flat means that nothing mutable is referred to, so a shallow copy is a
	// deep one.
	Flat bool
	// Text means that a value has strings in its own memory, behind no reference.
	Text bool
	// Transient, if not empty, says what a value is that stands for one piece of
	// work: its address says nothing of what it will answer, and it is of no use
	// once that work is over.
	Transient string
	// Shared means that a copy must keep the address, because programs compare
	// such values with ==: sentinel errors, elliptic curves and unique.Handle.
	Shared bool
	// Fields are a struct's fields, less blanks and protobuf bookkeeping.
	Fields []Field
}

var rules = xsync.NewMap[uint64, *Rule]() // by access.TypeID

// Of returns the rule for t. For an interface type the class is Data, and what
// counts is the rule for the dynamic type.
func Of(t reflect.Type) *Rule {
	if r, ok := rules.Load(access.TypeID(t)); ok {
		return r
	}
	r := &Rule{Class: classify(t), Shared: isShared(t)}
	if r.Class == Data && t.Kind() == reflect.Struct {
		r.Fields = fieldsOf(t)
	}
	r.Flat, r.Text, r.Transient = isFlat(t, r), hasText(t, r), transience(t, r.Class)
	rules.Store(access.TypeID(t), r)
	return r
}

var (
	contextType = reflect.TypeFor[context.Context]()
	errorType   = reflect.TypeFor[error]()
)

// IsContext reports whether a parameter of type t is the call's context. Other
// types with the same methods may carry data, and so are not.
func IsContext(t reflect.Type) bool { return t == contextType }

// IsStream reports whether every non-nil value of t is a stream.
func IsStream(t reflect.Type) bool {
	return t.Kind() == reflect.Chan ||
		t.Implements(reflect.TypeFor[io.Reader]()) || t.Implements(reflect.TypeFor[io.Writer]())
}

// IsScalar reports whether k is a boolean or a number.
func IsScalar(k reflect.Kind) bool { return k >= reflect.Bool && k <= reflect.Complex128 }

// OnlyNumbers reports whether t is made of booleans and numbers alone, and so refers
// to nothing, not even to a string or a time zone.
func OnlyNumbers(t reflect.Type) bool {
	switch r := Of(t); {
	case r.Class != Data:
		return false
	case t.Kind() == reflect.Array:
		return OnlyNumbers(t.Elem())
	case t.Kind() == reflect.Struct:
		return !slices.ContainsFunc(r.Fields, func(f Field) bool { return !OnlyNumbers(f.Type) })
	}
	return IsScalar(t.Kind())
}

// Nilable reports whether nil is a value of kind k.
func Nilable(k reflect.Kind) bool {
	switch k {
	case reflect.Pointer, reflect.Map, reflect.Slice, reflect.Chan, reflect.Func,
		reflect.Interface, reflect.UnsafePointer:
		return true
	}
	return false
}

// knownHandles are handles that no structural test would find.
var knownHandles = map[string]bool{
	"*net/http.Client": true,
	"*log/slog.Logger": true,
	"*reflect.rtype":   true,
	// slog.Value points at the first element of a string or a group, so what
	// reflection sees behind these two is only the beginning.
	"log/slog.stringptr": true,
	"log/slog.groupptr":  true,
}

func classify(t reflect.Type) Class {
	switch {
	case t.Kind() == reflect.Struct && t.ConvertibleTo(timeType):
		return Time
	case t.Kind() == reflect.Pointer && t.ConvertibleTo(zoneType):
		return Zone
	case t.Kind() == reflect.Interface:
		return Data
	case IsStream(t):
		return Stream
	case t.Kind() == reflect.Func, knownHandles[fullName(t)]:
		return Handle
	case t.Kind() == reflect.UnsafePointer, isLock(t):
		return Opaque
	case t.Kind() == reflect.Slice && synchronizes(t.Elem()):
		return Opaque
	case t.Kind() == reflect.Pointer:
		return classifyPointer(t)
	}
	return Data
}

func classifyPointer(t reflect.Type) Class {
	switch elem := t.Elem(); {
	case elem.PkgPath() == "internal/abi", elem.PkgPath() == "runtime" && (elem.Name() == "Func" || !token.IsExported(elem.Name())):
		return Handle // the runtime's tables go on past what their types show
	case strings.HasPrefix(elem.Name(), "_Ctype_"), contains(elem, isOutsideHeap):
		return Opaque // C's memory has no known length, and may be freed and used again
	}
	if isOwnContext(t) {
		return Opaque
	}
	if t.Implements(contextType) || synchronizes(t.Elem()) || guarded(t.Elem()) {
		return Handle
	}
	return Data
}

func isOutsideHeap(t reflect.Type) bool { return fullName(t) == "internal/runtime/sys.NotInHeap" }

func isShared(t reflect.Type) bool {
	return isInterned(t) || t.Kind() == reflect.Pointer && (t.Implements(errorType) || t.Elem().PkgPath() == "crypto/elliptic")
}

func isInterned(t reflect.Type) bool {
	return t.PkgPath() == "unique" && strings.HasPrefix(t.Name(), "Handle[")
}

func isFlat(t reflect.Type, r *Rule) bool {
	if r.Class != Data {
		return r.Class == Time || r.Class == Zone
	}
	switch t.Kind() {
	case reflect.Array:
		return Of(t.Elem()).Flat
	case reflect.Struct:
		if len(r.Fields) != t.NumField() {
			return false
		}
		for _, f := range r.Fields {
			if !Of(f.Type).Flat {
				return false
			}
		}
		return true
	}
	return IsScalar(t.Kind()) || t.Kind() == reflect.String
}

func hasText(t reflect.Type, r *Rule) bool {
	if r.Class == Data && t.Kind() == reflect.Array {
		return Of(t.Elem()).Text
	}
	return t.Kind() == reflect.String || slices.ContainsFunc(r.Fields, func(f Field) bool { return Of(f.Type).Text })
}

func fullName(t reflect.Type) string {
	if t.Kind() == reflect.Pointer && t.Name() == "" {
		return "*" + t.Elem().PkgPath() + "." + t.Elem().Name()
	}
	return t.PkgPath() + "." + t.Name()
}
