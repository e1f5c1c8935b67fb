package typenames

import (
	"reflect"
	"sync"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// Register lists the types of the examples, the types that those are made of, and
// likewise those of whatever the examples hold in interfaces.
func Register(examples ...any) {
	types, seen := map[reflect.Type]bool{}, map[access.Reference]bool{}
	for pending := []reflect.Value{reflect.ValueOf(examples)}; len(pending) > 0; pending = pending[1:] {
		v := pending[0]
		registerType(v.Type(), types)
		if rule := typerule.Of(v.Type()); rule.Flat || rule.Class != typerule.Data {
			continue
		}
		if typerule.Nilable(v.Kind()) {
			if v.IsNil() || seen[access.ReferenceOf(v)] {
				continue
			}
			seen[access.ReferenceOf(v)] = true
		}
		pending = appendParts(pending, v)
	}
}

func appendParts(parts []reflect.Value, v reflect.Value) []reflect.Value {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return append(parts, v.Elem())
	case reflect.Struct:
		v = access.Addressable(v)
		for _, f := range typerule.Of(v.Type()).Fields {
			if f.Unreadable == "" {
				parts = append(parts, access.Field(v, f.Index))
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			parts = append(parts, key, value)
		}
	default:
		for i := 0; i < v.Len() && !typerule.Of(v.Type().Elem()).Flat; i++ {
			parts = append(parts, v.Index(i))
		}
	}
	return parts
}

func registerType(t reflect.Type, done map[reflect.Type]bool) {
	if done[t] {
		return
	}
	done[t] = true
	add(t)
	switch t.Kind() {
	case reflect.Map:
		registerType(t.Key(), done)
		registerType(t.Elem(), done)
	case reflect.Pointer, reflect.Slice, reflect.Array:
		registerType(t.Elem(), done)
	}
	for _, f := range typerule.Of(t).Fields {
		registerType(f.Type, done)
	}
}

var messages sync.Map // the set of struct types that RegisterOneofs has seen

// RegisterOneofs lists the types that the oneofs of t can hold, if t is a struct that
// protobuf generated. It asks the message, so as not to import protobuf.
func RegisterOneofs(t reflect.Type) {
	if _, done := messages.Load(t); done {
		return
	}
	if typerule.IsMessage(t) {
		for _, wrapper := range oneofWrappers(reflect.New(t)) {
			add(reflect.TypeOf(wrapper).Elem())
		}
	}
	messages.Store(t, nil)
}

func oneofWrappers(message reflect.Value) (wrappers []any) {
	// If its methods are not as the generators write them, its oneofs need RegisterTypes.
	defer func() { _ = recover() }()
	if older, ok := message.Interface().(interface{ XXX_OneofWrappers() []any }); ok {
		return older.XXX_OneofWrappers()
	}
	info := message.MethodByName("ProtoReflect").Call(nil)[0].MethodByName("Type").Call(nil)[0]
	return info.Elem().Elem().FieldByName("OneofWrappers").Interface().([]any)
}
