package sizeof

import (
	"reflect"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/typerule"
)

// Guarded counts what can be told of v if it is a handle on a struct, such as one with a lock:
// the struct, and the strings, slices and maps that are its own fields. Another goroutine may be
// changing those, so only their lengths are read.
func (m *Meter) Guarded(v reflect.Value) {
	if v.Kind() == reflect.Interface && !v.IsNil() {
		v = v.Elem()
	}
	if v.Kind() != reflect.Pointer || v.IsNil() || v.Type().Elem().Kind() != reflect.Struct || layoutOf(v.Type()).refers {
		return
	}
	if class := typerule.Of(v.Type()).Class; (class == typerule.Handle || class == typerule.Stream) && !access.IsType(v) {
		m.bytes += layoutOf(v.Type().Elem()).allocation + extents(v.Elem())
	}
}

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
