// Package sizeof estimates the memory that values keep alive.
package sizeof

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// A map has a header, and slots of which about two thirds are in use.
const (
	mapHeader   = 48
	minMapSlots = 8
)

// Of returns the bytes in the values and all that they refer to, a shared part
// counting once. What lies behind a handle or a stream is not counted.
func Of(values ...reflect.Value) int64 {
	var m meter
	for _, v := range values {
		m.whole(v)
	}
	for len(m.pending) > 0 {
		v := m.pending[len(m.pending)-1]
		m.pending = m.pending[:len(m.pending)-1]
		m.follow(v)
	}
	return m.bytes
}

type meter struct {
	bytes   int64
	seen    map[access.Reference]bool
	pending []reflect.Value // references not yet followed
}

func (m *meter) whole(v reflect.Value) {
	m.bytes += int64(v.Type().Size())
	m.beyond(v)
}

// beyond counts what v refers to, its own bytes having been counted.
func (m *meter) beyond(v reflect.Value) {
	rule := typerule.Of(v.Type())
	switch k := v.Kind(); {
	case rule.Class != typerule.Data || typerule.IsScalar(k):
	case k == reflect.String:
		m.bytes += int64(v.Len())
	case k == reflect.Array:
		m.elements(v)
	case k == reflect.Struct:
		v = access.Addressable(v)
		for _, f := range rule.Fields {
			if f.Unreadable == "" {
				m.beyond(access.Field(v, f.Index))
			}
		}
	case !v.IsNil():
		if m.seen == nil {
			m.seen = map[access.Reference]bool{}
		}
		if ref := access.ReferenceOf(v); !m.seen[ref] {
			m.seen[ref] = true
			m.pending = append(m.pending, v)
		}
	}
}

func (m *meter) elements(v reflect.Value) {
	if elem := v.Type().Elem(); typerule.IsScalar(elem.Kind()) || elem.Size() == 0 {
		return
	}
	for i := range v.Len() {
		m.beyond(v.Index(i))
	}
}

func (m *meter) follow(v reflect.Value) {
	switch t := v.Type(); v.Kind() {
	case reflect.Slice:
		m.bytes += int64(v.Cap()) * int64(t.Elem().Size())
		m.elements(v)
	case reflect.Map:
		slot := int64(t.Key().Size()+t.Elem().Size()) + 1
		m.bytes += mapHeader + slot*int64(max(minMapSlots, v.Len()*3/2))
		for key, value := range v.Seq2() {
			m.beyond(key)
			m.beyond(value)
		}
	default:
		m.whole(v.Elem())
	}
}
