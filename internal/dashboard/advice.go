package dashboard

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/shards"
)

// A Warning is something about a function that deserves a look.
type Warning struct {
	Title  string `json:"title"`
	Detail string `json:"detail"`
}

// Below these, a lack of hits or of a bound says nothing yet.
const (
	manyCalls   = 100
	manyEntries = 10_000
)

// Warnings reads a function's figures as an engineer would.
func Warnings(f Function) []Warning {
	s, all := f.Stats, []Warning{}
	warn := func(title, format string, args ...any) {
		all = append(all, Warning{title, fmt.Sprintf(format, args...)})
	}
	if s.Mismatches > 0 {
		warn("wrong results", "Verify found %s stored results that the function does not reproduce. It may be impure, or a caller may be changing them.", Count(s.Mismatches))
	}
	if !f.Enabled {
		warn("switched off", "Every call runs uncached until it is switched on again.")
	}
	if s.Misses >= manyCalls && s.Hits+s.Shared == 0 {
		warn("never hits", "None of %s calls found a stored result. Look for an argument that is new each time, such as a time or a closure, and use IgnoreArgs or Normalize.", Count(s.Calls()))
	}
	if f.Grows && s.Entries >= manyEntries {
		warn("grows without a bound", "It holds %s entries and never drops one. Use WithBudget, table.Bounded or WithTTL.", Count(uint64(s.Entries)))
	}
	for _, n := range f.Notes {
		switch n.Kind {
		case catalog.NoteBypass:
			warn("bypassed", "%s uncached: %s.", calls(n.Count, "ran"), n.Reason)
		case catalog.NoteClash:
			warn("shares a name", "%s.", n.Reason)
		case catalog.NoteSharedResult:
			warn("shared result", "%s.", n.Reason)
		case catalog.NoteIdentity:
			warn("keyed by identity", "%s.", n.Reason)
		case catalog.NoteLocal:
			if f.HasStore {
				warn("not shared", "%s without the shared store: %s.", calls(n.Count, "did"), n.Reason)
			} else {
				warn("not saved", "Left out of a file: %s.", n.Reason)
			}
		case catalog.NoteAttached:
			warn("not detached", "%s within its caller's deadline: %s.", calls(n.Count, "ran"), n.Reason)
		case catalog.NoteLostPanic:
			warn("panics", "%s. The log has the value and the stack.", n.Reason)
		}
	}
	return all
}

func calls(n uint64, verb string) string {
	if n == 1 {
		return "1 call " + verb
	}
	return Count(n) + " calls " + verb
}

// Count writes n with commas between its thousands.
func Count(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Advise puts a curve into words. limit is 0 for a table with no limit on its
// number of entries.
func Advise(curve shards.Curve, limit, entries int) Curve {
	c := Curve{
		Curve: curve, Present: limit, Advice: "No call has looked in the table since the inspector was attached.",
		Caveat: "This models an LRU table, and ignores expiry and invalidation. table.Bounded can differ by a few points.",
	}
	if limit == 0 {
		c.Present = entries
	}
	if len(c.Points) == 0 {
		return c
	}
	best := c.Points[len(c.Points)-1]
	first := func(least float64) shards.Point {
		return c.Points[slices.IndexFunc(c.Points, func(p shards.Point) bool { return p.HitRate >= min(least, best.HitRate) })]
	}
	const negligible, worthwhile = 0.01, 0.08
	enough := first(best.HitRate - negligible)
	at := slices.IndexFunc(c.Points, func(p shards.Point) bool { return p.Entries == limit })
	switch {
	case best.HitRate < negligible:
		c.Advice = "Calls hardly ever repeat, so no size would help."
	case at < 0 && limit > 0: // too small for the sample to speak for
		c.Advice = fmt.Sprintf("%s at most %s; %s would give %s.", entriesGive(limit), percent(c.Points[0]), size(enough), percent(enough))
	case at < 0:
		c.Advice = fmt.Sprintf("Keeping every entry gives %s; %s would give %s.", percent(best), size(enough), percent(enough))
	default:
		now, other := c.Points[at], enough
		if step := first(now.HitRate + worthwhile); step.Entries > limit && step.Entries < enough.Entries {
			other = step
		}
		c.Advice = fmt.Sprintf("%s %s; %s would give %s.", entriesGive(limit), percent(now), size(other), percent(other))
		if other == now {
			c.Advice = fmt.Sprintf("%s %s; more would not help.", entriesGive(limit), percent(now))
		}
	}
	return c
}

// InBudget rewords the advice for a function whose size is not its own to choose.
func (c Curve) InBudget() Curve {
	c.Caveat = "This models an LRU table, and ignores expiry and invalidation. A budget keeps what saves the most time, not what gives the most hits."
	if len(c.Points) > 0 {
		c.Advice += fmt.Sprintf(" Its share of the budget holds %s.", Count(uint64(c.Present)))
	}
	return c
}

func entriesGive(n int) string {
	if n == 1 {
		return "1 entry gives"
	}
	return Count(uint64(n)) + " entries give"
}

func size(p shards.Point) string    { return Count(uint64(p.Entries)) }
func percent(p shards.Point) string { return fmt.Sprintf("%.0f%%", math.Round(100*p.HitRate)) }
