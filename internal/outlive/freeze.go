package outlive

import (
	"context"
	"reflect"

	"github.com/memo/memo/internal/clone"
	"github.com/memo/memo/internal/typerule"
)

// Freeze returns a child of ctx that has its own copy of each plain value that read
// takes from it, since a string there may be a view of a web framework's buffer. It
// reports false if read takes an object that is made to be reset and used again, as
// a router's record of the route is.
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
	case typerule.Of(v.Type()).Text && reflect.ValueOf(key).Comparable():
		s.frozen = context.WithValue(s.frozen, key, clone.WithOwnText(v, new([]string)).Interface())
	}
	return value
}

// isReusable passes over protobuf messages, all of which have a Reset method.
func isReusable(t reflect.Type) bool {
	return t.Kind() == reflect.Pointer && typerule.MethodOf(t.MethodByName("Reset")).Exists &&
		(t.Elem().Kind() != reflect.Struct || !typerule.IsMessage(t.Elem()))
}
