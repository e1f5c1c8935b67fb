package codec

import (
	"reflect"
	"sync"
	"time"

	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// The kinds of zone that a time is stored with.
const (
	zoneUTC = iota
	zoneLocal
	zoneNamed // from the time zone database
	zoneFixed
)

var zones sync.Map // name to *time.Location, since loading one reads a file

func loadZone(name string) *time.Location {
	if loc, ok := zones.Load(name); ok {
		return loc.(*time.Location)
	}
	loc, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" {
		return nil
	}
	zones.Store(name, loc)
	return loc
}

func sameRule(a, b time.Time) bool {
	nameA, offsetA := a.Zone()
	nameB, offsetB := b.Zone()
	startA, endA := a.ZoneBounds()
	startB, endB := b.ZoneBounds()
	return nameA == nameB && offsetA == offsetB && startA.Equal(startB) && endA.Equal(endB)
}

func encodeTime(t time.Time) (any, *fieldpath.Error) {
	loc := t.Location()
	abbreviation, offset := t.Zone()
	var kind int
	switch {
	case loc == time.UTC:
		return []any{t.Unix(), t.Nanosecond(), zoneUTC}, nil
	case loc == time.Local:
		kind = zoneLocal
	case sameRule(t, t.In(time.FixedZone(loc.String(), offset))):
		kind = zoneFixed
	case loadZone(loc.String()) != nil && sameRule(t, t.In(loadZone(loc.String()))):
		kind = zoneNamed
	default:
		return nil, fieldpath.Errorf("its zone is not in the time zone database, so it cannot be rebuilt elsewhere; use UTC")
	}
	return []any{t.Unix(), t.Nanosecond(), kind, offset, []byte(abbreviation), []byte(loc.String())}, nil
}

// decodeTimeInto sets a time.Time or a *time.Location.
func decodeTimeInto(v reflect.Value, items []any) *fieldpath.Error {
	var numbers [4]int64 // seconds, nanoseconds, kind, offset
	var texts [2][]byte  // abbreviation, name
	ok := len(items) == 3 || len(items) == 6
	for i := 0; ok && i < len(items); i++ {
		if i < len(numbers) {
			numbers[i], ok = signed(items[i])
		} else {
			texts[i-len(numbers)], ok = items[i].([]byte)
		}
	}
	if !ok {
		return misfit(v)
	}
	t, kind := time.Unix(numbers[0], numbers[1]).UTC(), numbers[2]
	if kind != zoneUTC {
		loc := zoneOf(kind, string(texts[1]), int(numbers[3]))
		if loc == nil {
			return fieldpath.Errorf("this machine does not know its time zone; import time/tzdata")
		}
		t = t.In(loc)
		if abbreviation, offset := t.Zone(); abbreviation != string(texts[0]) || int64(offset) != numbers[3] {
			return fieldpath.Errorf("its time zone has other rules on this machine; store times in UTC")
		}
	}
	typerule.SetTime(v, t)
	return nil
}

func zoneOf(kind int64, name string, offset int) *time.Location {
	switch kind {
	case zoneLocal:
		return time.Local
	case zoneNamed:
		return loadZone(name)
	case zoneFixed:
		return time.FixedZone(name, offset)
	}
	return nil
}
