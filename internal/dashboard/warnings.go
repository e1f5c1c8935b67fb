package dashboard

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/observe/history"
)

// A Warning is something about a function that deserves a look.
type Warning struct {
	Title  string `json:"title"`
	Detail string `json:"detail"`
	// Manual is the page and the section that explain it.
	Manual string `json:"manual,omitempty"`
}

// sections are those of the page on troubleshooting, by the titles of the warnings that each explains.
var sections = map[string]string{
	"never hits":            "it-never-hits",
	"wrapped often":         "it-never-hits",
	"hit rate fell":         "it-never-hits",
	"bypassed":              "calls-run-uncached",
	"switched off":          "calls-run-uncached",
	"wrong results":         "it-gives-old-or-wrong-results",
	"serving stale":         "it-gives-old-or-wrong-results",
	"shared result":         "it-gives-old-or-wrong-results",
	"keyed by identity":     "it-gives-old-or-wrong-results",
	"shares a name":         "it-gives-old-or-wrong-results",
	"errors":                "calls-fail-or-time-out",
	"panics":                "calls-fail-or-time-out",
	"not detached":          "calls-fail-or-time-out",
	"grows without a bound": "it-uses-too-much-memory",
	"uses much memory":      "it-uses-too-much-memory",
	"not shared":            "it-is-not-shared-or-saved",
	"not saved":             "it-is-not-shared-or-saved",
}

type warnings []Warning

func (all *warnings) add(title, format string, args ...any) {
	*all = append(*all, Warning{title, strings.TrimSpace(fmt.Sprintf(format, args...)), "docs/troubleshooting.md#" + sections[title]})
}

// Facts are what only a function's own process knows of it.
type Facts struct {
	Fall      *history.Fall
	Diagnosis string
	HeapBytes int64
	// Predecessors are the functions of its name that the program has dropped.
	Predecessors int
}

const (
	// Below this, a lack of hits says nothing yet.
	manyCalls = 100
	manyWraps = 20
	// Errors are worth a warning from this many in a minute, and these shares of the calls or the computations.
	someErrors, ofCalls, ofComputations = 3, 0.05, 0.2
	// A table is large from these bytes if it is this part of the heap, or from these if it never stops growing.
	largeBytes, ofHeap, hugeBytes = 16 << 20, 0.25, 64 << 20
)

// Incidents are the warnings about what is going on in one process. They end when that does.
func Incidents(f Function, facts Facts) []Warning {
	all, r := warnings{}, f.Recent
	unseen := r.Errors - min(r.Failed, r.Errors) // by any caller, as those of refreshes are
	switch {
	case r.Failed >= someErrors && float64(r.Failed) >= ofCalls*float64(r.Calls):
		var remembered string
		if r.Failed > r.Errors+r.Shared {
			remembered = "Those that got a remembered error count as hits."
		}
		all.add("errors", "%s of the %s calls in the last minute failed. %s", Count(r.Failed), Count(r.Calls), remembered)
	case unseen >= someErrors && float64(unseen) >= ofComputations*float64(r.Computations),
		r.Errors > 0 && r.Errors == r.Computations && f.Stats.RefreshFailures >= someErrors: // which are tried less and less often
		all.add("errors", "%s of the %s computations in the last minute failed.", Count(r.Errors), Count(r.Computations))
	}
	if r.Stale > 0 {
		all.add("serving stale", "%s an expired result in the last minute, in place of an error.", calls(r.Stale, "got"))
	}
	switch s, fall := f.Stats, facts.Fall; {
	case fall != nil && !isWave(fall, r):
		var marks string
		if len(fall.Marks) > 0 {
			marks = ", when it was " + strings.Join(fall.Marks, " and ")
		}
		all.add("hit rate fell", "From %s to %s, %s%s. %s", percent(fall.From), percent(fall.To), ago(fall.Time), marks, facts.Diagnosis)
	case s.Misses >= manyCalls && s.Hits+s.Shared == 0:
		all.add("never hits", "None of %s calls found a stored result. %s", Count(s.Calls()), facts.Diagnosis)
	}
	if s := f.Stats; facts.Predecessors >= manyWraps && s.Misses > 0 && s.Hits+s.Shared == 0 {
		all.add("wrapped often", "It has been wrapped and dropped %s times, and starts empty each time. Wrap it once, and keep the func.", Count(uint64(facts.Predecessors)))
	}
	heap := max(facts.HeapBytes, f.Bytes)
	if isLimited := f.Budget != nil || f.LimitBytes > 0; isLimited || f.Bytes < largeBytes {
		return all
	}
	holds := fmt.Sprintf("Its %s entries take about %s of a heap of %s", Count(uint64(f.Stats.Entries)), Bytes(f.Bytes), Bytes(heap))
	if isMuch := float64(f.Bytes) >= ofHeap*float64(heap); f.Grows && (isMuch || f.Bytes >= hugeBytes) {
		all.add("grows without a bound", "%s, and it never drops one. Use WithBudget, table.Bounded or WithTTL.", holds)
	} else if isMuch {
		all.add("uses much memory", "%s. WithBudget would limit that in bytes.", holds)
	}
	return all
}

// isWave reports whether a fall may be only that of entries which were made together, and expire together.
func isWave(fall *history.Fall, r history.Recent) bool {
	cause, _ := r.MissCauses.Main()
	return cause == causes.Expired && time.Since(time.Unix(fall.Time, 0)) < 3*time.Minute
}

func ago(unix int64) string {
	if minutes := time.Since(time.Unix(unix, 0)).Round(time.Minute); minutes > 0 {
		return span(minutes) + " ago"
	}
	return "just now"
}

// hazards are the notes that hold however long ago they were made.
var hazards = []catalog.NoteKind{catalog.NoteClash, catalog.NoteSharedResult, catalog.NoteIdentity}

// Warnings are those that follow from a function's set-up and its lasting figures, which may be a sum
// over several processes.
func Warnings(f Function) []Warning {
	all := warnings{}
	warn := all.add
	if n := f.Stats.Mismatches; n > 0 {
		warn("wrong results", "Verify found %s stored results that the function does not reproduce. It may be impure, or a caller may be changing them.", Count(n))
	}
	if !f.Enabled {
		warn("switched off", "Every call runs uncached until it is switched on again.")
	}
	for _, n := range f.Notes {
		if n.Over && !slices.Contains(hazards, n.Kind) {
			continue
		}
		switch n.Kind {
		case catalog.NoteBypass:
			if n.Reason != catalog.ReasonWhen && (n.Reason != catalog.ReasonOff || !f.Enabled) {
				warn("bypassed", "%s uncached: %s.", calls(n.Count, "ran"), n.Reason)
			}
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
