package reflectmemo

import (
	"context"
	"slices"
	"sync"

	"github.com/memo/memo/internal/stackmark"
)

// A stall is a goroutine that has waited long for one flight, while others cannot
// end without it: those further up its stack, and those that its context came from.
type stall struct {
	holds  stackmark.Set
	awaits *flight
}

func newStall(ctx context.Context, awaits *flight) *stall {
	s := &stall{holds: stackmark.Held(), awaits: awaits}
	for l := lineageOf(ctx); l != nil; l = l.previous() {
		if !l.over.Load() {
			s.holds[l.mark] = true
		}
	}
	return s
}

// stalls is who waits for whom, over all memoized functions.
var stalls waitGraph

type waitGraph struct {
	mu      sync.Mutex
	holders map[stackmark.Mark][]*stall
}

// enter adds s, unless that would close a cycle. The last goroutine to stall in
// a cycle always sees the whole of it, so one look is enough.
func (g *waitGraph) enter(s *stall) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	seen := map[*flight]bool{}
	for reached := []*stall{s}; len(reached) > 0; reached = reached[1:] {
		// A landed flight holds nobody up, and its mark may be another's by now.
		if f := reached[0].awaits; !seen[f] && !f.landed.Load() {
			if s.holds[*f.mark] {
				return false
			}
			seen[f], reached = true, append(reached, g.holders[*f.mark]...)
		}
	}
	if g.holders == nil {
		g.holders = map[stackmark.Mark][]*stall{}
	}
	for mark := range s.holds {
		g.holders[mark] = append(g.holders[mark], s)
	}
	return true
}

func (g *waitGraph) leave(s *stall) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for mark := range s.holds {
		if g.holders[mark] = slices.DeleteFunc(g.holders[mark], func(other *stall) bool { return other == s }); len(g.holders[mark]) == 0 {
			delete(g.holders, mark)
		}
	}
	if len(g.holders) == 0 {
		g.holders = nil
	}
}
