// Package deadlock knows who waits for whom, and so tells a computation that is slow
// from one that would wait for itself.
package deadlock

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/internal/stackmark"
)

// StallAfter is how long a waiter waits before it calls Await.
const StallAfter = 20 * time.Millisecond

// A Task is a piece of work that others may wait for. Its zero value is ready for Begin.
type Task struct {
	mark   *stackmark.Mark // on the stack of the goroutine that does it
	lead   *Task           // the one whose Run does its work too, or nil
	over   atomic.Bool
	cyclic atomic.Bool // it was found waiting for itself
}

// Begin readies t before anyone can wait for it. A task that nobody waited for may be
// begun again once it is over.
func (t *Task) Begin() {
	if t.lead = nil; t.mark == nil {
		t.mark = stackmark.New()
	} else {
		t.over.Store(false)
	}
}

// Follow says, right after Begin, that the work of t is part of the Run of lead.
func (t *Task) Follow(lead *Task) { t.lead = lead }

// Run does the work of t on the calling goroutine.
func (t *Task) Run(work func()) { t.mark.Run(work) }

// End says that t holds nobody up any more. It reports whether that was so already.
func (t *Task) End() (already bool) { return t.over.Swap(true) }

// IsOver reports whether End has been called.
func (t *Task) IsOver() bool { return t.over.Load() }

// Release gives up what t holds, once Run has returned and it will not be begun again.
func (t *Task) Release() { t.mark.Release() }

// Mark returns the one that Run puts on the stack.
func (t *Task) Mark() stackmark.Mark { return *cmp.Or(t.lead, t).mark }

// IsOwn reports whether the calling goroutine is inside the Run of t.
func (t *Task) IsOwn() bool { return stackmark.Held()[t.Mark()] }

// breaking is the work that is done in place of a wait that would never end.
var breaking stackmark.Region

// Break runs work in place of a wait that Await refused.
func Break(work func()) { breaking.Run(work) }

// KnownCycle reports, at little cost, that the caller is breaking a cycle and has met a
// task that is part of one. It need not wait to find that out again.
func (t *Task) KnownCycle() bool { return t.cyclic.Load() && breaking.Inside() }

// A waiter is a goroutine that has waited long for one task, while others cannot end
// without it: those further up its stack, and those that its context came from.
type waiter struct {
	holds  stackmark.Set
	awaits *Task
}

// Await records that the calling goroutine waits for t, until done is called. It returns
// nil if that wait could never end. It takes time in proportion to the depth of the stack.
func Await(ctx context.Context, t *Task) (done func()) {
	w := &waiter{holds: stackmark.Held(), awaits: t}
	for c := contextOf(ctx); c != nil; c = c.outer() {
		if !c.over.Load() {
			w.holds[c.mark] = true
		}
	}
	if !waits.add(w) {
		t.cyclic.Store(true)
		return nil
	}
	return func() { waits.remove(w) }
}

// waits covers all memoized functions, since a cycle may go through several.
var waits graph

type graph struct {
	mu      sync.Mutex
	holders map[stackmark.Mark][]*waiter
}

// add refuses a waiter that would close a cycle. The last goroutine to wait in a cycle
// always sees the whole of it, so one look is enough.
func (g *graph) add(w *waiter) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	seen := map[*Task]bool{}
	for reached := []*waiter{w}; len(reached) > 0; reached = reached[1:] {
		// A task that is over holds nobody up, and its mark may be another's by now.
		if t := reached[0].awaits; !seen[t] && !t.over.Load() {
			if w.holds[t.Mark()] {
				return false
			}
			seen[t], reached = true, append(reached, g.holders[t.Mark()]...)
		}
	}
	if g.holders == nil {
		g.holders = map[stackmark.Mark][]*waiter{}
	}
	for mark := range w.holds {
		g.holders[mark] = append(g.holders[mark], w)
	}
	return true
}

func (g *graph) remove(w *waiter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for mark := range w.holds {
		if g.holders[mark] = slices.DeleteFunc(g.holders[mark], func(other *waiter) bool { return other == w }); len(g.holders[mark]) == 0 {
			delete(g.holders, mark)
		}
	}
	if len(g.holders) == 0 {
		g.holders = nil
	}
}
