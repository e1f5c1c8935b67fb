// Package sizeof estimates the heap that values keep alive, with the allocator's rounding.
package sizeof

import (
	"reflect"
	"slices"

	"github.com/memo/memo/internal/value/access"
)

// A Meter adds up values and all that they refer to, a shared part counting once. What lies
// behind a handle or a stream is not counted, but see Guarded. Its zero value is ready to use.
type Meter struct {
	bytes   int64
	pending []reference
	handles bool // see Guarded
	// Holder points at what is to keep the values alive. Without it, no part is taken to be shared.
	Holder reflect.Value
	// Wary has it pass over the data that many holders share, and any map that a wary meter has met
	// before. Such a map has been handed out, and to iterate it during a write would end the process.
	Wary    bool
	lookups int // see isSharedData

	// The first few parts that were seen are in an array, which spares most values the map.
	few  [8]sighting
	seen int
	more map[part]int64
}

// A reference is yet to be followed. It is a copy, since the variable that held it may be reused.
type reference struct {
	reflect.Value
	boxed bool // it was in an interface
}

// A part is an object that may be reached more than once. A slice or a string is known by where
// it ends, which it has in common with others of the same array.
type part struct {
	at  uintptr
	typ uint64
}

type sighting struct {
	part
	bytes int64
}

// dedupeText is the length from which equal strings are looked for.
const dedupeText = 64

// Of returns the heap that an interface with x in it keeps alive.
func Of(x any) int64 {
	if x == nil {
		return 0
	}
	var m Meter
	m.Boxed(reflect.ValueOf(x))
	return m.Bytes()
}

// Bytes returns the sum.
func (m *Meter) Bytes() int64 {
	for len(m.pending) > 0 {
		next := m.pending[len(m.pending)-1]
		if m.pending = m.pending[:len(m.pending)-1]; next.boxed {
			m.Boxed(next.Value)
		} else {
			m.follow(next.Value)
		}
	}
	return m.bytes
}

// Boxed counts a value as a reflect.Value or an interface holds it.
func (m *Meter) Boxed(v reflect.Value) {
	l := layoutOf(v.Type())
	if l.size != wordSize || !l.hasPointers || v.CanAddr() {
		m.bytes += l.allocation
	}
	m.beyond(v, l)
}

// Beyond counts what v refers to, but not its own bytes.
func (m *Meter) Beyond(v reflect.Value) { m.beyond(v, layoutOf(v.Type())) }

func (m *Meter) beyond(v reflect.Value, l *layout) {
	switch k := v.Kind(); {
	case !l.refers:
	case l.isHandle:
		m.innerHandle(v)
	case l.isTime:
		m.zone(v)
	case k == reflect.String:
		m.text(v.String())
	case k == reflect.Array:
		m.elements(v)
	case k == reflect.Struct:
		v = access.Addressable(v)
		for _, i := range l.fields {
			m.Beyond(access.Field(v, i))
		}
	case v.IsNil():
	case k == reflect.Slice:
		m.slice(v)
	case k == reflect.Interface:
		if inside := v.Elem(); !m.wasSeen(uintptr(access.Box(inside).Bits()), ^access.TypeID(inside.Type())) {
			m.pending = append(m.pending, reference{inside, true})
		}
	case m.wasSeen(v.Pointer(), access.TypeID(v.Type())):
	case m.Wary && k == reflect.Map && !access.FirstWeighing(v):
	case k == reflect.Pointer && m.isSharedData(v.Pointer(), l.target):
	case l.target > 0:
		m.bytes += l.target
	default:
		m.pending = append(m.pending, reference{Value: v.Convert(v.Type())})
	}
}

func (m *Meter) text(s string) {
	size := Allocation(int64(len(s)), false)
	switch {
	case len(s) <= 1 || access.IsLiteral(s):
	case len(s) < dedupeText:
		m.bytes += size
	case m.isSharedData(access.TextAddress(s), size):
	default:
		m.bytes += m.grow(part{at: access.TextAddress(s) + uintptr(len(s))}, size)
	}
}

func (m *Meter) slice(v reflect.Value) {
	elem := layoutOf(v.Type().Elem())
	size := int64(v.Cap()) * elem.size
	if size == 0 || m.isSharedData(v.Pointer(), size) {
		return
	}
	m.bytes += m.grow(part{at: v.Pointer() + uintptr(size)}, Allocation(size, elem.hasPointers))
	if elem.refers && m.grow(part{v.Pointer(), access.TypeID(v.Type())}, int64(v.Len())) > 0 {
		m.pending = append(m.pending, reference{Value: v.Slice(0, v.Len())})
	}
}

func (m *Meter) wasSeen(at uintptr, typ uint64) bool { return m.grow(part{at, typ}, 1) == 0 }

// grow notes that a part has at least the given size, and returns by how much that is news.
func (m *Meter) grow(p part, size int64) int64 {
	if i := slices.IndexFunc(m.few[:m.seen], func(s sighting) bool { return s.part == p }); i >= 0 {
		added := max(size-m.few[i].bytes, 0)
		m.few[i].bytes += added
		return added
	}
	if m.seen < len(m.few) {
		m.few[m.seen] = sighting{p, size}
		m.seen++
		return size
	}
	if m.more == nil {
		m.more = map[part]int64{}
	}
	known := m.more[p]
	m.more[p] = max(known, size)
	return max(size-known, 0)
}

func (m *Meter) elements(v reflect.Value) {
	elem := layoutOf(v.Type().Elem())
	for i := range v.Len() {
		m.beyond(v.Index(i), elem)
	}
}

func (m *Meter) follow(v reflect.Value) {
	switch t := v.Type(); v.Kind() {
	case reflect.Slice:
		m.elements(v)
	case reflect.Map:
		m.bytes += mapSize(t, v.Len())
		if key, elem := layoutOf(t.Key()), layoutOf(t.Elem()); key.refers || elem.refers {
			k, e := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
			for i := v.MapRange(); i.Next(); {
				k.SetIterKey(i)
				e.SetIterValue(i)
				m.beyond(k, key)
				m.beyond(e, elem)
			}
		}
	default:
		elem := layoutOf(t.Elem())
		m.bytes += elem.allocation
		m.beyond(v.Elem(), elem)
	}
}
