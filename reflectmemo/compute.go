package reflectmemo

import (
	"context"
	"reflect"
	"time"

	"github.com/memo/memo/internal/observe/catalog"
)

// A verdict is what becomes of a computation's results. The zero verdict, which
// a panic leaves behind, stores nothing and has the waiters compute afresh.
type verdict struct {
	results []reflect.Value
	failure error
	share   bool // with those who waited
	keep    bool // in the table
	stale   bool // the results are an old entry's, in place of the failure
	// unfit, if not empty, is why the results are good for their own caller alone.
	unfit string
}

// lead produces the results for a flight that this call has started.
//
// Nothing is recovered here. A panic or a Goexit unwinds through the deferred
// landing with its value and its stack as they were.
func (c *call) lead(f *flight) (v verdict) {
	defer func() {
		c.memo.cache.land(f, v)
		f.mark.Release()
	}()
	if !f.isRefresh() {
		c.begin(catalog.Miss)
	}
	f.publish(c.spans)
	defer c.descend(f).end()
	f.mark.Run(func() {
		if c.memo.shared != nil {
			v = c.computeShared(f)
		} else {
			v = c.compute(f)
		}
	})
	switch {
	case v.unfit != "":
		c.countAsBypassed(v.unfit)
	case v.stale && !f.isRefresh():
		c.outcome = catalog.Stale
	}
	return v
}

func (c *call) compute(f *flight) verdict {
	m, e := c.memo, f.entry
	results, unfit := c.timedRun(e)
	v := verdict{results: results, failure: c.failure, unfit: unfit}
	if unfit != "" {
		return v
	}

	// What a cancelled caller got says nothing about the arguments.
	interrupted := hasEnded(c.ctx) && (v.failure != nil || !c.fn.returnsError) || f.isRefresh() && !c.contextStillFits()
	v.share = !interrupted
	v.keep = v.share
	if v.failure != nil {
		remember := m.errorTTL > 0 && !interrupted && !isContextError(v.failure)
		if old := m.cache.fallback(e.key, remember); old != nil {
			v.results, v.stale, v.keep = old.results, true, false
			return v
		}
		v.keep = remember && !f.isRefresh()
	}
	if v.keep = v.keep && !m.unwanted(results); v.keep {
		m.seal(e, results, v.failure, never)
		v.results = e.results
	}
	return v
}

// timedRun runs the function, records in e when that ended and what it cost, and
// vets the results.
func (c *call) timedRun(e *entry) (results []reflect.Value, unfit string) {
	cache, returned := c.memo.cache, false
	began := cache.now()
	defer func() {
		if !returned {
			e.cost = cache.now() - began
		}
		if unfit == "" {
			c.memo.record.Computed(c.ctx, e.cost, c.failure)
		}
	}()
	results = c.run()
	e.born = cache.now()
	e.cost, returned = e.born-began, true
	return c.vet(e, results)
}

func (m *Memo) unwanted(results []reflect.Value) bool {
	return m.unless.IsValid() && invoke(m.unless, results)[0].Bool()
}

// hasEnded also reads the clock, since a socket may meet the context's deadline
// a moment before the context does.
func hasEnded(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return ctx.Err() != nil || ok && !time.Now().Before(deadline)
}

func isContextError(err error) bool {
	return catalog.Is(err, context.Canceled) || catalog.Is(err, context.DeadlineExceeded)
}
