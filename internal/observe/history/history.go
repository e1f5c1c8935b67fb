// Package history keeps an hour of one function's counts, and finds where its hit rate fell.
package history

import (
	"math"
	"slices"
	"time"

	"github.com/memo/memo/internal/observe/causes"
)

// The time that one point covers, that all do, and that counts as recent.
const (
	Step   = 10 * time.Second
	Span   = time.Hour
	Lately = time.Minute

	step = int64(Step / time.Second)
)

// Counts are what happened in some time.
type Counts struct {
	Hits     uint64 `json:"hits"`
	Misses   uint64 `json:"misses"`
	Shared   uint64 `json:"shared"`
	Stale    uint64 `json:"stale"`
	Bypassed uint64 `json:"bypassed"`
	// Failed is the calls that returned an error or panicked, and Errors the computations that did.
	Failed       uint64 `json:"failed"`
	Errors       uint64 `json:"errors"`
	Computations uint64 `json:"computations"`

	Cleared, SwitchedOff, SwitchedOn uint64        `json:"-"`
	Causes                           causes.Counts `json:"-"` // of the misses in a sample
}

const fields = 16

func (c *Counts) fields() [fields]*uint64 {
	return [...]*uint64{
		&c.Hits, &c.Misses, &c.Shared, &c.Stale, &c.Bypassed, &c.Failed, &c.Errors, &c.Computations, &c.Cleared, &c.SwitchedOff, &c.SwitchedOn,
		&c.Causes.New, &c.Causes.Expired, &c.Causes.Evicted, &c.Causes.Forgotten, &c.Causes.NotStored,
	}
}

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	more := other.fields()
	for i, n := range c.fields() {
		*n += *more[i]
	}
}

// Calls returns how many ended.
func (c *Counts) Calls() uint64 { return c.Hits + c.Misses + c.Shared + c.Stale + c.Bypassed }

// HitRate returns the share of calls that did not run the function, or 0.
func (c *Counts) HitRate() float64 { return float64(c.Hits+c.Shared) / float64(max(c.Calls(), 1)) }

// A Point is the counts of one step.
type Point struct {
	Time int64 `json:"time"` // when it began, in Unix seconds
	Counts
	// Marks are any of "cleared", "switched off" and "switched on".
	Marks []string `json:"marks,omitempty"`
}

// A Log has the steps in which anything happened. Its zero value is empty. It is not safe for
// concurrent use.
type Log struct {
	began  int64 // the first step that it knows of
	totals Counts
	steps  []packed
}

type packed struct {
	time   int64
	counts [fields]uint32
}

// StepOf returns when the step began that has t in it.
func StepOf(t time.Time) int64 { return t.Unix() / step * step }

// Record puts into a step whatever the totals have gained, and reports whether that was anything.
func (l *Log) Record(at int64, totals Counts) (changed bool) {
	if l.began == 0 || at < l.began {
		l.began = at
	}
	l.steps = slices.DeleteFunc(l.steps, func(p packed) bool { return p.time <= at-int64(Span/time.Second) })
	if totals == l.totals {
		return false
	}
	if n := len(l.steps); n == 0 || l.steps[n-1].time < at {
		l.steps = append(l.steps, packed{time: at})
	}
	last, before := &l.steps[len(l.steps)-1], l.totals.fields()
	for i, n := range totals.fields() {
		last.counts[i] = uint32(min(uint64(last.counts[i])+*n-*before[i], math.MaxUint32))
	}
	l.totals = totals
	return true
}

func (p *packed) unpack() Point {
	point := Point{Time: p.time}
	for i, n := range point.fields() {
		*n = uint64(p.counts[i])
	}
	for _, mark := range []struct {
		count uint64
		name  string
	}{{point.Cleared, "cleared"}, {point.SwitchedOff, "switched off"}, {point.SwitchedOn, "switched on"}} {
		if mark.count > 0 {
			point.Marks = append(point.Marks, mark.name)
		}
	}
	return point
}

// Points returns every step that began within some time before now, oldest first.
func (l *Log) Points(now time.Time, within time.Duration) []Point {
	last := StepOf(now)
	first := max(min(l.began, last), last-int64(within/time.Second)+step)
	points := make([]Point, (last-first)/step+1)
	for i := range points {
		points[i].Time = first + int64(i)*step
	}
	for _, p := range slices.Backward(l.steps) {
		if p.time < first {
			break
		}
		if p.time <= last {
			points[(p.time-first)/step] = p.unpack()
		}
	}
	return points
}

// Recent is the last minute.
type Recent struct {
	Seconds float64 `json:"seconds"`
	Calls   uint64  `json:"calls"`
	HitRate float64 `json:"hitRate"`
	Counts
	MissCauses causes.Counts `json:"missCauses"`
}

// Add adds another process's.
func (r *Recent) Add(other Recent) {
	r.Counts.Add(other.Counts)
	r.MissCauses.Add(other.MissCauses)
	r.Seconds, r.Calls, r.HitRate = max(r.Seconds, other.Seconds), r.Counts.Calls(), r.Counts.HitRate()
}

// Recent sums the steps that reach into the last minute.
func (l *Log) Recent(now time.Time) (r Recent) {
	points := l.Points(now.Add(-time.Nanosecond), Lately)
	if StepOf(now) > points[len(points)-1].Time { // which begins at this very moment
		points = append(points, l.Points(now, Step)...)
	}
	for _, p := range points {
		r.Counts.Add(p.Counts)
	}
	r.Seconds = max(now.Sub(time.Unix(points[0].Time, 0)).Seconds(), 1)
	r.Calls, r.HitRate = r.Counts.Calls(), r.Counts.HitRate()
	if r.MissCauses = r.Causes.ScaledTo(r.Misses); r.Causes.Sum() == 0 {
		r.MissCauses = l.totals.Causes.ScaledTo(r.Misses)
	}
	return r
}
