package clone

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// Only protobuf can read a message's extensions and lazy fields. This file has it
// do the copying, by way of the message's methods, so as not to import it.

func hasLazyParts(rule *typerule.Rule, v reflect.Value) bool {
	return slices.ContainsFunc(rule.Fields, func(f typerule.Field) bool { return f.Lazy && !access.Field(v, f.Index).IsZero() })
}

// mergeMessage does what proto.Merge does to the zero message dst, and reports
// whether it could. Both are addressable.
func mergeMessage(dst, src reflect.Value) (done bool) {
	defer func() {
		if recover() != nil { // its methods are not as the generators write them
			dst.SetZero()
		}
	}()
	if merge := dst.Addr().MethodByName("XXX_Merge"); merge.IsValid() { // from an older generator
		merge.Call([]reflect.Value{src.Addr()})
		return true
	}
	view := func(message reflect.Value) reflect.Value {
		return message.Addr().MethodByName("ProtoReflect").Call(nil)[0]
	}
	merge := view(dst).MethodByName("ProtoMethods").Call(nil)[0].Elem().FieldByName("Merge")
	input := reflect.New(merge.Type().In(0)).Elem()
	input.FieldByName("Source").Set(view(src))
	input.FieldByName("Destination").Set(view(dst))
	merge.Call([]reflect.Value{input})
	return true
}
