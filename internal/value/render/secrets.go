package render

import (
	"reflect"
	"slices"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// HasSecret reports whether a part of v is not to be shown, or may not be.
func HasSecret(v reflect.Value) bool {
	if !v.IsValid() {
		return false
	}
	if TypeHasSecret(v) {
		return true
	}
	if !contentsOf(v.Type()).interfaces {
		return false
	}
	return (&printer{source: copied}).hazardsIn(v)&(secret|unseen) != 0
}

// TypeHasSecret is HasSecret for a value that must not be read.
func TypeHasSecret(v reflect.Value) bool {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	return contentsOf(v.Type()).secrets
}

// contents are what the values of a type can lead to.
type contents struct{ secrets, interfaces bool }

var contentsByType = xsync.NewMap[uint64, contents]()

func contentsOf(t reflect.Type) contents {
	c, ok := contentsByType.Load(access.TypeID(t))
	if !ok {
		c.add(t, map[reflect.Type]bool{})
		contentsByType.Store(access.TypeID(t), c)
	}
	return c
}

func (c *contents) add(t reflect.Type, seen map[reflect.Type]bool) {
	if seen[t] {
		return
	}
	seen[t], c.secrets = true, c.secrets || Hides(t)
	switch t.Kind() {
	case reflect.Interface:
		c.interfaces = true
	case reflect.Map:
		c.add(t.Key(), seen)
		c.add(t.Elem(), seen)
	case reflect.Pointer, reflect.Slice, reflect.Array:
		c.add(t.Elem(), seen)
	case reflect.Struct:
		c.secrets = c.secrets || slices.ContainsFunc(typerule.Of(t).Fields, func(f typerule.Field) bool { return f.Secret })
		for f := range t.Fields() {
			c.add(f.Type, seen)
		}
	}
}
