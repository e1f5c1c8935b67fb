package dashboard

import (
	"fmt"
	"slices"
	"strings"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/observe/history"
)

// This file says why calls miss.

// Misses are worth explaining from this many, and this share of the calls.
const someMisses, missesOfCalls = 10, 0.1

// Evidence is what a diagnosis may ask for beyond the figures.
type Evidence struct {
	Culprit func() *catalog.Culprit
	Spared  [len(causes.TTLs)]float64
}

// latest returns the last minute or, if that had no calls, the function's whole life.
func latest(f Function) history.Recent {
	if s := f.Stats; f.Recent.Calls == 0 {
		counts := history.Counts{Hits: s.Hits, Misses: s.Misses, Shared: s.Shared, Stale: s.Stale, Bypassed: s.Bypassed, Errors: s.Errors + s.Panics}
		return history.Recent{Calls: s.Calls(), HitRate: s.HitRate(), Counts: counts, MissCauses: f.MissCauses}
	}
	return f.Recent
}

// Diagnose returns "" if few calls miss.
func Diagnose(f Function, evidence Evidence) string {
	r := latest(f)
	isMany := func(n uint64) bool { return n >= someMisses && float64(n) >= missesOfCalls*float64(r.Calls) }
	ofCalls := func(n uint64) float64 { return float64(n) / float64(r.Calls) }
	switch {
	case isMany(r.Bypassed) && r.Bypassed > r.Misses:
		return percent(ofCalls(r.Bypassed)) + " of the calls run uncached."
	case isMany(r.Stale) && r.Stale > r.Misses:
		return "The function is failing, so expired entries are not replaced."
	case !isMany(r.Misses) || r.MissCauses.Sum() == 0:
		return ""
	}
	cause, share := r.MissCauses.Main()
	lead := percent(share) + " of the misses are "
	switch cause {
	case causes.Expired:
		return lead + "of entries that had expired" + expiryAdvice(f, r.HitRate, ofCalls(r.MissCauses.Expired), evidence.Spared)
	case causes.Evicted:
		if f.Budget != nil {
			return lead + "of entries that had been evicted. A larger budget would keep them."
		}
		return lead + "of entries that had been evicted. A larger table would keep them."
	case causes.Forgotten:
		return lead + "of entries that had been forgotten or cleared. Look at how often the program invalidates them."
	case causes.NotStored:
		return lead + whyNotStored(f, r)
	default:
		if f.Policy == "scope" {
			return lead + "of keys that are new to their scope."
		}
		return lead + "of new keys." + keyAdvice(evidence.Culprit(), r.HitRate, ofCalls(r.MissCauses.New))
	}
}

func whyNotStored(f Function, r history.Recent) string {
	has := func(option string) bool {
		return slices.ContainsFunc(f.Options, func(o string) bool { return strings.HasPrefix(o, option) })
	}
	switch failing := 2*r.Errors >= r.MissCauses.NotStored || 2*r.Failed >= r.Calls; {
	case failing && has("CacheErrors"):
		return "of keys whose last computation failed, longer ago than CacheErrors remembers."
	case failing:
		return "of keys whose last computation failed. Errors are stored only under CacheErrors."
	case has("Unless") || has("WithTTLFrom"):
		return "of results that were not stored: Unless or WithTTLFrom refused them, or they were too large."
	case f.Batched:
		return "of keys that have no stored result, such as those that the batch leaves out. They are remembered only as long as CacheErrors says."
	}
	return "of results that were not stored: they were too large, or were invalidated while being computed."
}

// expiryAdvice names the shortest TTL that gives most of what any would.
func expiryAdvice(f Function, hitRate, expired float64, spared [len(causes.TTLs)]float64) string {
	text := "."
	if f.TTL > 0 {
		text = ": the TTL is " + span(f.TTL) + "."
	}
	best := slices.Max(spared[:])
	for i, longer := range causes.TTLs {
		if longer > f.TTL && expired*best >= 0.03 && spared[i] >= 0.85*best {
			return fmt.Sprintf("%s With a TTL of %s, %s would hit, if results may be that old.", text, span(longer), percent(hitRate+expired*spared[i]))
		}
	}
	return text
}

func keyAdvice(c *catalog.Culprit, hitRate, fresh float64) string {
	if c == nil {
		return ""
	}
	names, differs, it := strings.Join(c.Paths, " and "), "differs", "it"
	if len(c.Paths) > 1 {
		differs, it = "differ", "them"
	}
	often := "every call"
	if c.Differing < 0.95 || fresh < 0.95 {
		often = "most misses"
	}
	if c.IsAll {
		return fmt.Sprintf(" %s %s on %s, and nothing else is keyed. Unless the result does not depend on %s, there is little to memoize.", names, differs, often, it)
	}
	how := `a hash:"ignore" tag or Normalize`
	if path := c.Paths[0]; strings.HasPrefix(path, "ContextKey") {
		how = "another ContextKey"
	} else if !strings.Contains(path, ".") {
		how = "IgnoreArgs(" + strings.TrimPrefix(path, "arg") + ")"
	}
	return fmt.Sprintf(" %s %s on %s; without %s %s would hit. Leave %[4]s out, by %[6]s, only if the result does not depend on %[4]s: otherwise hits would be wrong.",
		names, differs, often, it, percent(hitRate+fresh*c.Repeats), how)
}
