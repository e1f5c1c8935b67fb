package outlive

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/value/clone"
	"github.com/memo/memo/internal/value/typerule"
)

// Freeze returns a child of ctx with its own copy of each value that read takes from
// it, or of the struct that such a value points at, since a string there may be a view
// of a web framework's buffer. It reports false if read takes an object that is made to
// be reset and used again, as a router's record of the route is.
func Freeze(ctx context.Context, read func(context.Context) any) (frozen context.Context, ok bool) {
	s := &spy{Context: ctx, frozen: ctx}
	read(s)
	return s.frozen, !s.pooled
}

type spy struct {
	context.Context
	frozen context.Context
	pooled bool
}

func (s *spy) Value(key any) any {
	value := s.Context.Value(key)
	if value == nil {
		return nil
	}
	switch v := reflect.ValueOf(value); {
	case isReusable(v.Type()):
		s.pooled = true
	case !reflect.ValueOf(key).Comparable():
	case typerule.Of(v.Type()).Text:
		s.frozen = context.WithValue(s.frozen, key, clone.WithOwnText(v, new([]string)).Interface())
	case v.Kind() == reflect.Pointer && !v.IsNil() && typerule.Of(v.Type()).Class == typerule.Data && typerule.Of(v.Type().Elem()).Text:
		s.frozen = context.WithValue(s.frozen, key, clone.WithOwnText(v.Elem(), new([]string)).Addr().Convert(v.Type()).Interface())
	}
	return value
}

// isReusable passes over protobuf messages, all of which have a Reset method.
func isReusable(t reflect.Type) bool {
	return t.Kind() == reflect.Pointer && typerule.MethodOf(t.MethodByName("Reset")).Exists &&
		(t.Elem().Kind() != reflect.Struct || !typerule.IsMessage(t.Elem()))
}
