package telemetry

import (
	"maps"
	"weak"

	"github.com/memo/memo/internal/observe/catalog"
)

// totals has the counters of each name, whichever functions have had it. A series is never dropped:
// under delta temporality, one that came back would be exported whole again.
type totals struct {
	series []*series // in the order of their first report
	byName map[string]*series
	open   map[weak.Pointer[catalog.Function]]counted
}

type series struct {
	name     string
	hasStore bool
	total    catalog.Stats
	reported catalog.Stats // at the last collection
}

// counted is what a function has added to its series so far.
type counted struct {
	*series
	stats catalog.Stats
}

const (
	// maxUnused is how many series may be left by functions that have gone. Later names share one.
	maxUnused  = 2000
	otherNames = "(other)"
)

// update adds what f has done since the last time, and returns its own figures.
func (t *totals) update(f *catalog.Function, isOpen bool) catalog.Stats {
	if t.open == nil {
		t.open, t.byName = map[weak.Pointer[catalog.Function]]counted{}, map[string]*series{}
	}
	self, now := weak.Make(f), f.Stats()
	before, known := t.open[self]
	if !known {
		before.series = t.seriesOf(f, isOpen)
	}
	before.total, before.hasStore = before.total.Plus(now.Minus(before.stats)), before.hasStore || f.HasStore
	if t.open[self] = (counted{before.series, now}); !isOpen {
		delete(t.open, self)
	}
	return now
}

// seriesOf counts a function that came and went between two collections under the name that it
// asked for, since such functions may be many.
func (t *totals) seriesOf(f *catalog.Function, isOpen bool) *series {
	name := f.Name
	if t.byName[name] == nil && !isOpen {
		name = f.AskedName()
	}
	if t.byName[name] == nil && len(t.series)-len(t.open) >= maxUnused {
		name = otherNames
	}
	if t.byName[name] == nil {
		t.byName[name] = &series{name: name}
		t.series = append(t.series, t.byName[name])
	}
	return t.byName[name]
}

// restart follows a collection with no series, after which the SDK takes each one for new.
func (t *totals) restart() {
	for _, s := range t.series {
		s.total, s.reported = s.total.Minus(s.reported), catalog.Stats{}
	}
}

// prune forgets the functions that have been collected.
func (t *totals) prune() {
	maps.DeleteFunc(t.open, func(f weak.Pointer[catalog.Function], _ counted) bool { return f.Value() == nil })
}
