package cache

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// A Time is a duration since the cache was made.
type Time = time.Duration

// Never is after every Time.
const Never Time = math.MaxInt64

// After returns t+d, or Never if that is too far off to represent.
func After(t Time, d time.Duration) Time {
	if t > 0 && d >= Never-t || d == Never {
		return Never
	}
	return t + d
}

type clock struct {
	epoch time.Time
	wall  *wallClock // nil if the monotonic clock will do
}

func (c *clock) start(heedWall bool) {
	if c.epoch = time.Now(); heedWall {
		c.wall = &wallClock{epoch: c.epoch, wallEpoch: c.epoch.Round(0)}
	}
}

// Now returns the cache's time.
func (c *clock) Now() Time {
	if c.wall != nil {
		return c.wall.now()
	}
	return time.Since(c.epoch)
}

// A wallClock is the monotonic clock, plus every leap forward of the wall clock. The first
// stops while a machine sleeps, and the second may be set back.
type wallClock struct {
	epoch, wallEpoch time.Time

	mu    sync.Mutex
	lead  atomic.Int64 // of the wall clock, when it was last seen to change
	leapt atomic.Int64 // in all
}

// leastLeap is well above the time between the readings of the two clocks.
const leastLeap = time.Millisecond

// read returns the monotonic time, and how far the wall clock has leapt since the last leap.
func (w *wallClock) read() (monotonic, leap time.Duration) {
	now := time.Now()
	monotonic = now.Sub(w.epoch)
	return monotonic, now.Round(0).Sub(w.wallEpoch) - monotonic - time.Duration(w.lead.Load())
}

func (w *wallClock) now() Time {
	monotonic, leap := w.read()
	if leap.Abs() >= leastLeap {
		w.mu.Lock()
		defer w.mu.Unlock()
		if monotonic, leap = w.read(); leap.Abs() >= leastLeap {
			w.leapt.Add(int64(max(leap, 0)))
			w.lead.Add(int64(leap))
		}
	}
	return monotonic + time.Duration(w.leapt.Load())
}
