package call

import (
	"math/rand/v2"
	"reflect"
	"time"

	"github.com/memo/memo/internal/cache"
	"github.com/memo/memo/internal/entries"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/diff"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/render"
)

// verifying keeps the hits made by a check from being checked in turn, which would make a
// recursion exponential again.
var verifying stackmark.Region

// maxVerifications bounds one function's at a time. It does the same job for a recursion that
// starts goroutines, which a Region cannot follow.
const maxVerifications = 8

// verify answers a hit on e by computing it again, if this hit is among those chosen. It passes
// over entries that were given, since the function may be unable to compute them: they can be
// the base cases of its recursion.
func (c *call) verify(e *cache.Entry) (results []reflect.Value, verified bool) {
	f := c.fn
	if share := f.spec.VerifyShare; share == 0 || c.failure != nil || e.Origin() != cache.Computed || rand.Float64() >= share {
		return nil, false
	}
	defer f.verifications.Add(-1)
	verified = f.verifications.Add(1) <= maxVerifications && verifying.Enter(func() { results = c.recompute(e) })
	return results, verified
}

func (c *call) recompute(old *cache.Entry) []reflect.Value {
	f, draft, stored := c.fn, c.draft(), c.fn.entries.Results(old, nil)
	began := f.cache.Now()
	results := c.run()
	born := f.cache.Now()
	results, unfit := c.vet(&draft, results)
	if unfit != "" {
		f.replace(old, nil)
		c.countAsBypassed(unfit)
		return results
	}
	if f.spec.Batching.Load != nil && IsNotFound(c.failure) {
		c.reportMismatch(&draft, fieldpath.Result(1), new(diff.Place))
		f.replace(old, nil)
		return results
	}
	if c.failure != nil || c.hasEnded() {
		if c.failure == nil {
			f.tellRemoved(results)
		}
		c.failure = nil // which says nothing about the stored result
		return stored
	}
	for i := range results {
		if place := diff.Keyed(stored[i], results[i]); place != nil {
			c.reportMismatch(&draft, fieldpath.Result(i), place)
			var renewed *cache.Entry
			if !f.spec.Cascade && !f.unwanted(results) { // a check keeps no record of what it has read
				renewed = f.entries.Make(&draft, &entries.Outcome{Results: results, Born: born, Cost: born - began})
			} else {
				defer f.tellRemoved(results)
			}
			f.replace(old, renewed)
			return results
		}
	}
	f.tellRemoved(results)
	return stored
}

func (c *call) reportMismatch(draft *entries.Draft, result string, place *diff.Place) {
	f := c.fn
	found := catalog.Mismatch{
		At:       time.Now(),
		Args:     f.entries.ShowArgs(draft.Key, draft.Details, true),
		Path:     render.Text(result + place.Path(!f.record.Redacted)),
		BarePath: result + place.Path(false),
	}
	f.record.AddMismatch(found)
	f.record.Count(catalog.Mismatched)
	f.logMismatch(c.ctx, found)
}
