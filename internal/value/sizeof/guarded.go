package sizeof

import (
	"reflect"
	"time"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// Guarded counts what can be told of v if it is a handle on a struct, such as one with a lock:
// the struct, and the strings, slices and maps that are its own fields. Another goroutine may be
// changing those, so only their lengths are read.
//
// From then on the meter does the same for the handles inside values, unless they look shared.
func (m *Meter) Guarded(v reflect.Value) {
	if m.handles = true; v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	if layoutOf(v.Type()).isHandle && !v.IsNil() {
		m.handle(v)
	}
}

func (m *Meter) handle(v reflect.Value) {
	if !access.IsType(v) && !m.wasSeen(v.Pointer(), access.TypeID(v.Type())) {
		m.bytes += layoutOf(v.Type().Elem()).allocation + extents(v.Elem())
	}
}

// innerHandle passes over one that other values have too, such as a logger or a database.
func (m *Meter) innerHandle(v reflect.Value) {
	if m.handles && !v.IsNil() && !m.isShared(v.Pointer()) {
		m.handle(v)
	}
}

// zone counts the rules of a time's zone, which time.LoadLocation reads anew each time.
func (m *Meter) zone(v reflect.Value) {
	t, _ := reflect.TypeAssert[time.Time](v)
	if zone := t.Location(); zone != time.UTC && zone != time.Local {
		m.innerHandle(reflect.ValueOf(zone))
	}
}

func isHandle(t reflect.Type) bool {
	class := typerule.Of(t).Class
	return t.Kind() == reflect.Pointer && t.Elem().Kind() == reflect.Struct && (class == typerule.Handle || class == typerule.Stream)
}

var timeType = reflect.TypeFor[time.Time]()

func extents(v reflect.Value) (bytes int64) {
	switch t := v.Type(); v.Kind() {
	case reflect.String:
		return Allocation(int64(access.RacyExtent(v)), false)
	case reflect.Slice:
		elem := layoutOf(t.Elem())
		return Allocation(int64(access.RacyExtent(v))*elem.size, elem.hasPointers)
	case reflect.Map:
		return mapSize(t, access.RacyExtent(v))
	case reflect.Struct:
		for i := range v.NumField() {
			bytes += extents(v.Field(i))
		}
	}
	return bytes
}

// Shallow returns what can be told of the heap behind v while others may be writing there.
func Shallow(v reflect.Value) int64 {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	switch {
	case v.Kind() == reflect.Pointer && !v.IsNil() && !access.IsType(v):
		return layoutOf(v.Type().Elem()).allocation + extents(v.Elem())
	case v.Kind() == reflect.Slice && v.Len() > 0:
		const looks = 16
		var some int64
		for i := range looks {
			some += extents(v.Index(i * v.Len() / looks))
		}
		return extents(access.Copy(v)) + some*int64(v.Len())/looks
	}
	return extents(access.Copy(v))
}
