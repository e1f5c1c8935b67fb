package typerule

import (
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/mitchellh/hashstructure/v2"
)

// A Field is a struct field with what its tags and its neighbours say about it.
type Field struct {
	Index    int
	Name     string
	Type     reflect.Type
	Exported bool

	Ignored  bool // hash:"ignore" or hash:"-"
	Set      bool // hash:"set"
	Stringer bool // hash:"string"
	Secret   bool // memo:"secret"

	// Keying does not read these two kinds of field, or not all of them, so
	// another goroutine may be writing there. A Volatile one is ignored, and
	// refers to other memory or sits beside a lock. A Hashed one refers to other
	// memory, in a struct that is keyed by its own Hash method.
	Volatile, Hashed bool

	// Unreadable, if not empty, says why what the field refers to must not be read.
	Unreadable string
	// Lazy means that it is unreadable because protobuf fills it in as it is read.
	Lazy bool
}

func fieldsOf(t reflect.Type) []Field {
	message, locked := IsMessage(t), guarded(t)
	hashed, hasLock := HashesItself(t, true), false
	for sf := range t.Fields() {
		hasLock = hasLock || synchronizes(sf.Type) || guarded(sf.Type)
	}
	var fields []Field
	for i := range t.NumField() {
		sf := t.Field(i)
		if sf.Name == "_" || message && slices.Contains(messageBookkeeping, sf.Name) {
			continue
		}
		tag := sf.Tag.Get("hash")
		f := Field{
			Index: i, Name: sf.Name, Type: sf.Type, Exported: sf.IsExported(),
			Ignored: ignored(sf), Set: tag == "set", Stringer: tag == "string",
			Secret: slices.Contains(strings.Split(sf.Tag.Get("memo"), ","), "secret"),
		}
		f.Volatile = f.Ignored && (hasLock || !Of(sf.Type).Flat)
		f.Hashed = hashed && !Of(sf.Type).Flat
		switch {
		case message && slices.Contains(messageLazyParts, sf.Name):
			f.Unreadable, f.Lazy = "holds protobuf extensions or lazy fields, which change as they are read", true
		case locked && mayBeGuarded(sf.Type):
			f.Unreadable = "is guarded by a lock in the same struct"
		}
		fields = append(fields, f)
	}
	return fields
}

// HashesItself reports whether t is a struct that hashstructure.Hashable speaks
// for. Methods with pointer receivers count only if addressable is set. A method
// that may come from an embedded field does not, since it would not cover the
// fields beside that one.
func HashesItself(t reflect.Type, addressable bool) bool {
	has := func(t reflect.Type) bool {
		hashable := reflect.TypeFor[hashstructure.Hashable]()
		return t.Implements(hashable) || addressable && reflect.PointerTo(t).Implements(hashable)
	}
	if t.Kind() != reflect.Struct || !has(t) {
		return false
	}
	for sf := range t.Fields() {
		if sf.Anonymous && has(sf.Type) {
			return false
		}
	}
	return true
}

func ignored(sf reflect.StructField) bool {
	tag := sf.Tag.Get("hash")
	return tag == "ignore" || tag == "-"
}

var (
	messageBookkeeping = []string{
		"state", "sizeCache", "XXX_sizecache", "XXX_NoUnkeyedLiteral", "XXX_raceDetectHookData",
	}
	messageLazyParts = []string{"extensionFields", "XXX_InternalExtensions", "XXX_lazyUnmarshalInfo"}
)

// IsMessage recognizes a generated protobuf message by the fields that the
// generators add.
func IsMessage(t reflect.Type) bool {
	for sf := range t.Fields() {
		if sf.Name == "XXX_sizecache" ||
			sf.Name == "state" && fullName(sf.Type) == "google.golang.org/protobuf/internal/impl.MessageState" {
			return true
		}
	}
	return false
}

func isLock(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && (t.PkgPath() == "sync" || t.PkgPath() == "internal/sync")
}

func isAtomic(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.PkgPath() == "sync/atomic"
}

// synchronizes reports whether a value of t has a lock or an atomic inside it.
func synchronizes(t reflect.Type) bool {
	return contains(t, func(t reflect.Type) bool { return isLock(t) || isAtomic(t) })
}

// guarded reports whether a value of t has a lock inside it or points straight
// at one. Other goroutines may then be writing to whatever else it refers to.
func guarded(t reflect.Type) bool {
	return contains(t, func(t reflect.Type) bool {
		return isLock(t) || t == reflect.TypeFor[sync.Locker]() || t.Kind() == reflect.Pointer && isLock(t.Elem())
	})
}

// contains looks through the memory of a value itself, following no reference.
// A field tagged to be ignored does not count: its author wants the rest read.
func contains(t reflect.Type, match func(reflect.Type) bool) bool {
	switch {
	case match(t):
		return true
	case t.Kind() == reflect.Array:
		return t.Len() > 0 && contains(t.Elem(), match)
	case t.Kind() == reflect.Struct && !IsMessage(t):
		for sf := range t.Fields() {
			if !ignored(sf) && contains(sf.Type, match) {
				return true
			}
		}
	}
	return false
}

func mayBeGuarded(t reflect.Type) bool {
	if t == reflect.TypeFor[sync.Locker]() {
		return false
	}
	r := Of(t)
	return r.Class == Data && !r.Flat
}
