package reflectmemo

import (
	"reflect"
	"sync"
	"time"

	"github.com/memo/memo/internal/catalog"
	"github.com/memo/memo/internal/stackmark"
)

const (
	// stallAfter is how long a call waits before it looks for a deadlock.
	stallAfter = 20 * time.Millisecond
	// refreshPatience is the least that a call waits for a background refresh
	// before giving it up and computing for itself.
	refreshPatience = time.Second
)

// wait waits for another call's flight. If it is not done, the flight had
// nothing to share and the call must try again.
func (c *call) wait(f *flight) (results []reflect.Value, done bool) {
	if f.cyclic.Load() {
		return c.bypass(reasonCycle), true
	}
	c.begin(catalog.Shared)
	how := c.block(f)
	if spans := f.spans.Load(); spans != nil {
		c.spans.Link(*spans)
	}
	switch {
	case how == deadlocked:
		return c.bypass(reasonCycle), true
	case how == cancelled:
		c.failure = c.ctx.Err()
		return c.fn.failWith(c.failure), true
	case f.waiting.verdict.stale:
		c.outcome = catalog.Stale
	}
	if f.waiting.verdict.share {
		c.failure = f.waiting.verdict.failure
	}
	return f.waiting.verdict.results, f.waiting.verdict.share
}

type waitEnd uint8

const (
	landed waitEnd = iota
	cancelled
	deadlocked
)

func (c *call) block(f *flight) waitEnd {
	var ended <-chan struct{}
	if c.fn.returnsError {
		ended = c.ctx.Done()
	}
	var impatient <-chan time.Time
	if f.isRefresh() {
		impatient = time.After(max(refreshPatience, f.drafted.expectedCost*slowFactor))
	}
	for stalled := time.After(stallAfter); ; {
		select {
		case <-f.waiting.done:
			return landed
		case <-ended:
			return cancelled
		case <-impatient:
			f.cancel()
		case <-stalled:
			s := &stall{holds: stackmark.Held(), awaits: f}
			if !stalls.enter(s) {
				f.cyclic.Store(true)
				return deadlocked
			}
			defer stalls.leave(s)
		}
	}
}

// A stall is a goroutine that has waited long for one flight while it leads
// others further up its stack.
type stall struct {
	holds  stackmark.Set
	awaits *flight
}

// stalls is who waits for whom, over all memoized functions.
var stalls waitGraph

type waitGraph struct {
	mu      sync.Mutex
	holders map[stackmark.Mark]*stall
}

// enter adds s, unless that would close a cycle. The last goroutine to stall in
// a cycle always sees the whole of it, so one look is enough.
func (g *waitGraph) enter(s *stall) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	// A landed flight holds nobody up, and its mark may be another's by now.
	for next := s; next != nil && !next.awaits.landed.Load(); next = g.holders[*next.awaits.mark] {
		if s.holds[*next.awaits.mark] {
			return false
		}
	}
	if g.holders == nil {
		g.holders = map[stackmark.Mark]*stall{}
	}
	for mark := range s.holds {
		g.holders[mark] = s
	}
	return true
}

func (g *waitGraph) leave(s *stall) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for mark := range s.holds {
		delete(g.holders, mark)
	}
	if len(g.holders) == 0 {
		g.holders = nil
	}
}
