package catalog

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/observe/history"
)

// This file keeps what an inspector shows of the last hour. A function that is in use has its
// counts recorded at the end of each step, by one timer for the whole catalog. That is not set
// again once all are idle.

type recent struct {
	active atomic.Bool // the timer is to record it

	mu sync.Mutex
	// open is the step that new counts belong to, or 0 while the function is idle. It outlasts its
	// time until they are recorded, since a call or a reader may come before the timer.
	open     int64
	log      history.Log
	aged     time.Time
	failures []Failure
}

// Stir says that the function's counts have changed.
func (f *Function) Stir() {
	if !f.recent.active.Load() {
		f.wake()
	}
}

func (f *Function) wake() {
	if inspected, _ := f.Watched(); !inspected {
		return
	}
	now := time.Now()
	if !f.openStep(now) {
		return
	}
	c := f.catalog
	c.stepMu.Lock()
	defer c.stepMu.Unlock()
	c.active = append(c.active, weak.Make(f))
	// A timer that is long overdue has gone with a synctest bubble.
	if now.Sub(c.stepEnds).Abs() > 2*history.Step {
		c.awaitStep(now)
	}
}

// awaitStep is called with stepMu held.
func (c *Catalog) awaitStep(now time.Time) {
	self, ends := weak.Make(c), time.Unix(history.StepOf(now), 0).Add(history.Step)
	c.stepEnds = ends
	time.AfterFunc(ends.Sub(now), func() {
		if c := self.Value(); c != nil {
			c.endStep(ends)
		}
	})
}

func (c *Catalog) endStep(ends time.Time) {
	c.stepMu.Lock()
	defer c.stepMu.Unlock()
	if !c.stepEnds.Equal(ends) {
		return
	}
	now := time.Now()
	c.active = slices.DeleteFunc(c.active, func(p weak.Pointer[Function]) bool {
		f := p.Value()
		return f == nil || !f.closeStep(now)
	})
	if c.stepEnds = (time.Time{}); len(c.active) > 0 {
		c.awaitStep(now)
	}
}

// openStep reports whether the function was idle.
func (f *Function) openStep(now time.Time) bool {
	r := &f.recent
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.active.Swap(true) {
		return false
	}
	r.open = history.StepOf(now)
	f.record(now)
	return true
}

// closeStep reports whether the function is still in use.
func (f *Function) closeStep(now time.Time) bool {
	r := &f.recent
	r.mu.Lock()
	defer r.mu.Unlock()
	r.active.Store(false) // first, so that a call either is counted here or wakes it
	if !f.record(now) {
		r.open = 0
		return false
	}
	r.active.Store(true)
	return true
}

// record is called with recent.mu held. It reports whether any count has changed.
func (f *Function) record(now time.Time) bool {
	r := &f.recent
	step := history.StepOf(now)
	if r.open != 0 {
		step, r.open = min(step, r.open), step
	}
	s, count := f.Stats(), func(e Event) uint64 { return f.events[e].Load() }
	f.dateNotes(now, s.Calls())
	if r.aged.IsZero() {
		r.aged = now
	} else if minutes := now.Sub(r.aged).Minutes(); minutes >= 1 {
		r.aged = now
		f.age(math.Pow(keptEachMinute, minutes))
	}
	return r.log.Record(step, history.Counts{
		Hits: s.Hits, Misses: s.Misses, Shared: s.Shared, Stale: s.Stale, Bypassed: s.Bypassed,
		Failed: count(CallFailed), Errors: s.Errors + s.Panics, Computations: s.Computations,
		Cleared: count(Cleared), SwitchedOff: count(SwitchedOff), SwitchedOn: count(SwitchedOn), Causes: f.Causes().Counts(),
	})
}

// keptEachMinute is how much the traffic before it counts in a prediction.
const keptEachMinute = 0.25

func (f *Function) age(keep float64) {
	if s := f.sampler.Load(); s != nil {
		s.Age(f.lookups()-s.before, keep)
	}
	if s := f.Causes(); s != nil {
		s.Age(max(keep, 0.01))
	}
}

// Lately is what there is to say of a function's recent calls.
type Lately struct {
	Recent history.Recent
	Fall   *history.Fall
	Trend  []uint64 // the calls in each of the last few steps
}

const trendSteps = 18

// Lately brings the history up to date, and reads it.
func (f *Function) Lately() (l Lately) {
	r := &f.recent
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	f.record(now)
	l.Recent = r.log.Recent(now)
	l.Fall = r.log.FindFall(l.Recent)
	points := r.log.Points(now, trendSteps*history.Step)
	for _, p := range points[:len(points)-1] { // the last is not over
		l.Trend = append(l.Trend, p.Calls())
	}
	return l
}

// History returns the last hour.
func (f *Function) History() []history.Point {
	f.recent.mu.Lock()
	defer f.recent.mu.Unlock()
	now := time.Now()
	f.record(now)
	return f.recent.log.Points(now, history.Span)
}

// Causes returns nil until an inspector has seen a lookup.
func (f *Figures) Causes() *causes.Sample { return f.causes.Load() }
