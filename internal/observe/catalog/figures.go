package catalog

import (
	"math"
	"math/bits"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/observe/causes"
)

// An Outcome is how a call was answered.
type Outcome uint8

// Every call ends as one of the first five.
const (
	Hit Outcome = iota
	Miss
	Shared
	Stale
	Bypassed
	Refresh // a background computation, which is not a call
)

func (o Outcome) String() string {
	return [...]string{"hit", "miss", "shared", "stale", "bypassed", "refresh"}[o]
}

// An Event is something besides a call that is counted.
type Event uint8

// The events are described at the fields of registry.Stats that count them.
const (
	Failed Event = iota
	Panicked
	Refreshed
	RefreshFailed
	Mismatched
	Evicted
	Expired
	Collected
	StoreHit
	StoreMiss
	StoreError
	// These are for the history alone.
	CallFailed // it returned an error, or panicked
	Cleared
	SwitchedOff
	SwitchedOn
	events
)

// Stats is registry.Stats with the names that the JSON API gives its fields.
type Stats struct {
	Hits            uint64  `json:"hits"`
	Misses          uint64  `json:"misses"`
	Shared          uint64  `json:"shared"`
	Stale           uint64  `json:"stale"`
	Bypassed        uint64  `json:"bypassed"`
	Mismatches      uint64  `json:"mismatches"`
	Entries         int     `json:"entries"`
	Running         int     `json:"running"`
	Computations    uint64  `json:"computations"`
	Errors          uint64  `json:"errors"`
	Panics          uint64  `json:"panics"`
	Refreshes       uint64  `json:"refreshes"`
	RefreshFailures uint64  `json:"refreshFailures"`
	Evicted         uint64  `json:"evicted"`
	Expired         uint64  `json:"expired"`
	Collected       uint64  `json:"collected"`
	StoreHits       uint64  `json:"storeHits"`
	StoreMisses     uint64  `json:"storeMisses"`
	StoreErrors     uint64  `json:"storeErrors"`
	ComputeSeconds  float64 `json:"computeSeconds"`
	SavedSeconds    float64 `json:"savedSeconds"`
	StoreSeconds    float64 `json:"storeSeconds"`
}

// Calls returns the number of calls that have ended.
func (s Stats) Calls() uint64 { return s.Hits + s.Misses + s.Shared + s.Stale + s.Bypassed }

// HitRate returns the share of calls that did not run the function, or 0.
func (s Stats) HitRate() float64 { return float64(s.Hits+s.Shared) / float64(max(s.Calls(), 1)) }

// Plus adds two sets of figures, field by field.
func (s Stats) Plus(other Stats) Stats { return s.plusTimes(other, 1) }

// Minus undoes Plus.
func (s Stats) Minus(other Stats) Stats { return s.plusTimes(other, -1) }

func (s Stats) plusTimes(other Stats, n int64) Stats {
	sum, add := reflect.ValueOf(&s).Elem(), reflect.ValueOf(other)
	for i := range sum.NumField() {
		switch a, b := sum.Field(i), add.Field(i); {
		case a.CanUint():
			a.SetUint(a.Uint() + uint64(n)*b.Uint())
		case a.CanInt():
			a.SetInt(a.Int() + n*b.Int())
		default:
			a.SetFloat(a.Float() + float64(n)*b.Float())
		}
	}
	return s
}

// Figures count what a function does. The zero Figures are ready to use.
type Figures struct {
	calls             [Refresh]tally // with the time that each saved
	computing, asking tally
	events            [events]atomic.Uint64
	durations         atomic.Pointer[histogram]
	causes            atomic.Pointer[causes.Sample]

	// Stored and Running are the entries and the computations at this moment.
	Stored, Running atomic.Int64
}

// Called counts a call, which spared a computation of the given length.
func (f *Figures) Called(o Outcome, saved time.Duration) { f.calls[o].add(saved) }

// HitMany counts n hits, which spared the given time in all.
func (f *Figures) HitMany(n int, saved time.Duration) { f.calls[Hit].addMany(uint64(n), saved) }

// Count counts an event.
func (f *Figures) Count(e Event) { f.events[e].Add(1) }

// Stats reads the figures.
func (f *Figures) Stats() Stats {
	count := func(e Event) uint64 { return f.events[e].Load() }
	s := Stats{
		Entries: int(f.Stored.Load()), Running: int(f.Running.Load()),
		Mismatches: count(Mismatched), Errors: count(Failed), Panics: count(Panicked),
		Refreshes: count(Refreshed), RefreshFailures: count(RefreshFailed),
		Evicted: count(Evicted), Expired: count(Expired), Collected: count(Collected),
		StoreHits: count(StoreHit), StoreMisses: count(StoreMiss), StoreErrors: count(StoreError),
	}
	s.Hits, s.SavedSeconds = f.calls[Hit].read()
	s.Misses, _ = f.calls[Miss].read()
	s.Shared, _ = f.calls[Shared].read()
	s.Stale, _ = f.calls[Stale].read()
	s.Bypassed, _ = f.calls[Bypassed].read()
	s.Computations, s.ComputeSeconds = f.computing.read()
	_, s.StoreSeconds = f.asking.read()
	return s
}

// A histogram has four buckets to each doubling of a duration, up to about 20
// hours.
type histogram [45 * 4]atomic.Uint64

func (f *Figures) timeComputation(d time.Duration) {
	f.computing.add(d)
	if f.durations.Load() == nil {
		f.durations.CompareAndSwap(nil, new(histogram))
	}
	h := f.durations.Load()
	nanos := uint64(max(d, 4))
	shift := bits.Len64(nanos) - 3
	h[min(4*shift+int(nanos>>shift&3), len(h)-1)].Add(1)
}

// Percentiles are compute times in seconds, each to within an eighth.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P90 float64 `json:"p90"`
	P99 float64 `json:"p99"`
}

// Percentiles reads the spread of compute times, which is all zeros before the
// first computation.
func (f *Figures) Percentiles() Percentiles {
	h := f.durations.Load()
	if h == nil {
		return Percentiles{}
	}
	var through [len(h)]uint64
	var total uint64
	for i := range h {
		total += h[i].Load()
		through[i] = total
	}
	at := func(share float64) float64 {
		i := 0
		for float64(through[i]) < share*float64(total) {
			i++
		}
		return math.Ldexp(4.5+float64(i%4), i/4) / float64(time.Second)
	}
	return Percentiles{at(0.5), at(0.9), at(0.99)}
}
