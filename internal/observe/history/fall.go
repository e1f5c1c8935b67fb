package history

import (
	"math"
	"slices"
)

// A Fall is a drop in the hit rate that has not ended.
type Fall struct {
	Time     int64 // of the first step after it
	From, To float64
	Marks    []string // of the steps around it
}

// A fall is at least this large, and this many standard errors, from at least so many calls to so many.
const (
	leastFall, leastErrors  = 0.2, 4
	leastBefore, leastAfter = 30, 10
)

// FindFall returns the likeliest point at which the hit rate fell to about the recent one, or nil.
func (l *Log) FindFall(recent Recent) *Fall {
	if recent.Calls < leastAfter {
		return nil
	}
	var hits, calls float64
	for i := range l.steps {
		h, c := l.steps[i].hitsAndCalls()
		hits, calls = hits+h, calls+c
	}
	var fall *Fall
	var hitsBefore, before, surest float64
	spread := math.Sqrt(hits / calls * (1 - hits/calls))
	for i := 1; i < len(l.steps); i++ {
		h, c := l.steps[i-1].hitsAndCalls()
		hitsBefore, before = hitsBefore+h, before+c
		after := calls - before
		if before < leastBefore || after < leastAfter {
			continue
		}
		from, to := hitsBefore/before, (hits-hitsBefore)/after
		errors := (from - to) / spread / math.Sqrt(1/before+1/after)
		if min(from-to, from-recent.HitRate) >= leastFall && errors >= max(leastErrors, surest) {
			surest, fall = errors, &Fall{Time: l.steps[i].time, From: from, To: recent.HitRate}
		}
	}
	if fall != nil {
		for i := range l.steps {
			if p := &l.steps[i]; p.time >= fall.Time-step && p.time <= fall.Time+step {
				fall.Marks = append(fall.Marks, p.unpack().Marks...)
			}
		}
		fall.Marks = slices.Compact(fall.Marks)
	}
	return fall
}

// hitsAndCalls reads the first five of the fields.
func (p *packed) hitsAndCalls() (hits, calls float64) {
	c := &p.counts
	hits = float64(c[0]) + float64(c[2])
	return hits, hits + float64(c[1]) + float64(c[3]) + float64(c[4])
}
