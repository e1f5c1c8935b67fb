package typerule

import (
	"reflect"
	"time"
)

var (
	timeType = reflect.TypeFor[time.Time]()
	zoneType = reflect.TypeFor[*time.Location]()

	// zoneProbe is the instant by which a bare zone is described.
	zoneProbe = time.Date(2020, time.June, 1, 0, 0, 0, 0, time.UTC)
)

// TimeOf returns a value of class Time as it is, and a non-nil one of class Zone
// as a fixed instant in that zone.
func TimeOf(v reflect.Value) time.Time {
	if v.Kind() == reflect.Pointer {
		return zoneProbe.In(v.Convert(zoneType).Interface().(*time.Location))
	}
	if v.Type() != timeType {
		v = v.Convert(timeType)
	}
	t, _ := reflect.TypeAssert[time.Time](v)
	return t
}

// SetTime is the inverse of TimeOf.
func SetTime(v reflect.Value, t time.Time) {
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.ValueOf(t.Location()).Convert(v.Type()))
	} else {
		v.Set(reflect.ValueOf(t).Convert(v.Type()))
	}
}
