package dashboard

import (
	"fmt"
	"slices"
	"strings"

	"github.com/memo/memo/internal/observe/causes"
	"github.com/memo/memo/internal/observe/shards"
)

const negligible, worthwhile = 0.01, 0.08

// Advise puts a curve into words. Where size is not why calls miss, it gives the diagnosis instead.
func Advise(curve shards.Curve, f Function, diagnosis string) Curve {
	c := Curve{
		Curve: curve, Present: f.Limit, Advice: "No call has looked in the table since the inspector was attached.",
		Caveat: "This models an LRU table on recent traffic. Other policies can do better or worse.",
	}
	if f.Limit == 0 {
		c.Present = f.Stats.Entries
	}
	if f.Budget != nil {
		c.Caveat = "This models an LRU table on recent traffic. A budget keeps what saves the most time, not what gives the most hits."
	}
	if len(c.Points) == 0 {
		return c
	}
	// No size spares the misses of entries that had expired, were forgotten or were never stored.
	r := latest(f)
	lost := float64(r.MissCauses.Expired+r.MissCauses.Forgotten+r.MissCauses.NotStored+r.Stale) / float64(max(r.Calls-r.Bypassed, 1))
	if f.Policy == "scope" {
		lost = c.Points[len(c.Points)-1].HitRate - r.HitRate
	}
	repeats := c.Points[len(c.Points)-1].HitRate
	most := max(repeats-lost, 0)
	// A table that counts uses can do far better than the model, as it does on a loop.
	atPresent := min(max(slices.IndexFunc(c.Points, func(p shards.Point) bool { return p.Entries >= c.Present }), 0), len(c.Points)-1)
	beatsModel := r.MissCauses.Evicted > 0 && f.Policy != "LRU" && r.HitRate > c.Points[atPresent].HitRate+worthwhile
	for i := range c.Points {
		p := &c.Points[i]
		if beatsModel && i >= atPresent {
			p.HitRate = max(p.HitRate, r.HitRate)
		}
		if p.HitRate = min(p.HitRate, most); f.Stats.Entries > 0 {
			p.Bytes = f.Bytes / int64(f.Stats.Entries) * int64(p.Entries)
		}
	}
	cause, _ := r.MissCauses.Main()
	isRoomy := float64(r.MissCauses.Evicted) < worthwhile*float64(r.Calls)
	switch {
	case repeats < negligible:
		c.Advice = strings.TrimSpace("Calls hardly ever repeat, so no size would help. " + diagnosis)
	case most < negligible, diagnosis != "" && isRoomy && cause != causes.Evicted && cause != causes.New:
		c.Advice = strings.TrimSpace("A larger table would not help. " + diagnosis)
	case f.Budget != nil:
		c.Advice = c.bySize(0) + fmt.Sprintf(" Its share of the budget holds %s, in %s.", Count(uint64(c.Present)), mebibytes(f.Bytes))
	default:
		c.Advice = c.bySize(f.Limit)
	}
	return c
}

// bySize takes 0 for a table with no limit on its number of entries.
func (c *Curve) bySize(limit int) string {
	best := c.Points[len(c.Points)-1]
	first := func(least float64) shards.Point {
		return c.Points[slices.IndexFunc(c.Points, func(p shards.Point) bool { return p.HitRate >= min(least, best.HitRate) })]
	}
	enough := first(best.HitRate - negligible)
	at := slices.IndexFunc(c.Points, func(p shards.Point) bool { return p.Entries == limit })
	switch {
	case at < 0 && limit > 0: // too small for the sample to speak for
		return fmt.Sprintf("%s at most %s; %s", entriesGive(limit), percent(c.Points[0].HitRate), wouldGive(enough))
	case at < 0:
		return fmt.Sprintf("Keeping every entry gives %s; %s", percent(best.HitRate), wouldGive(enough))
	}
	now, other := c.Points[at], enough
	if step := first(now.HitRate + worthwhile); step.Entries > limit && step.Entries < enough.Entries {
		other = step
	}
	if other == now {
		return fmt.Sprintf("%s %s; more would not help.", entriesGive(limit), percent(now.HitRate))
	}
	return fmt.Sprintf("%s %s; %s", entriesGive(limit), percent(now.HitRate), wouldGive(other))
}

func entriesGive(n int) string {
	if n == 1 {
		return "1 entry gives"
	}
	return Count(uint64(n)) + " entries give"
}

func wouldGive(p shards.Point) string {
	text := fmt.Sprintf("%s would give %s.", Count(uint64(p.Entries)), percent(p.HitRate))
	if p.Bytes > 0 {
		text += " Those would take " + mebibytes(p.Bytes) + "."
	}
	return text
}
