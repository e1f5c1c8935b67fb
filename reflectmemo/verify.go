package reflectmemo

import (
	"math/rand/v2"
	"reflect"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/stackmark"
	"github.com/memo/memo/internal/value/diff"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/render"
)

// verifying keeps the hits made by a check from being checked in turn, which
// would make a recursion exponential again.
var verifying stackmark.Region

// maxChecks bounds one function's checks at a time. It does the same job for a
// recursion that starts goroutines, which a Region cannot follow.
const maxChecks = 8

// dueForCheck passes over entries that were given, since the function may be
// unable to compute them: they can be the base cases of its recursion.
func (c *call) dueForCheck(e *entry) bool {
	share := c.memo.verifyShare
	return share > 0 && c.failure == nil && e.extra().origin == computed && rand.Float64() < share
}

// verify answers a hit on e, having computed it again if that is allowed now.
func (c *call) verify(e *entry) []reflect.Value {
	m, results := c.memo, e.results
	defer m.verifications.Add(-1)
	if m.verifications.Add(1) > maxChecks || !verifying.Enter(func() { results = c.recheck(e) }) {
		c.saved = e.cost
	}
	return results
}

func (c *call) recheck(old *entry) []reflect.Value {
	m, draft := c.memo, c.draft()
	began := m.cache.now()
	results := c.run()
	draft.born = m.cache.now()
	draft.cost = draft.born - began
	results, unfit := c.vet(draft, results)
	if unfit != "" {
		m.correct(old, nil)
		c.countAsBypassed(unfit)
		return results
	}
	if c.failure != nil || hasEnded(c.ctx) {
		c.failure = nil // which says nothing about the stored result
		return old.results
	}
	for i := range results {
		if place := diff.Keyed(old.results[i], results[i]); place != nil {
			c.reportMismatch(draft, fieldpath.Result(i), place)
			if m.unwanted(results) {
				draft = nil
			} else {
				m.seal(draft, results, nil, never)
			}
			m.correct(old, draft)
			return results
		}
	}
	return old.results
}

func (c *call) reportMismatch(draft *entry, result string, place *diff.Place) {
	m := c.memo
	found := catalog.Mismatch{
		At:       time.Now(),
		Args:     m.showStored(draft.key, draft.extra(), true),
		Path:     render.Text(result + place.Path(!m.redact)),
		BarePath: result + place.Path(false),
	}
	m.record.AddMismatch(found)
	m.record.Count(catalog.Mismatched)
	m.logMismatch(c.ctx, found)
}
