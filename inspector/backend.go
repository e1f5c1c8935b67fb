package inspector

import (
	"context"
	"errors"
	"net/http"
	"runtime/metrics"
	"time"

	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/value/render"
)

// A backend answers the dashboard from a registry in this process.
type backend struct {
	config
	functions *catalog.Catalog
}

// searchTime is how long one overview may spend on looking for the fields that make keys new.
const searchTime = 20 * time.Millisecond

// A survey reads functions at one moment.
type survey struct {
	// heapBytes is about what is live. No table can have more than mostBytes, which has garbage in it.
	heapBytes, mostBytes int64
	until                time.Time
}

func newSurvey() survey {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(heap)
	// The first has garbage in it, and the second is as old as the last collection.
	return survey{int64(max(heap[0].Value.Uint64()/2, heap[1].Value.Uint64())), int64(heap[0].Value.Uint64()), time.Now().Add(searchTime)}
}

func (s survey) read(f *catalog.Function) (row dashboard.Function, diagnosis string) {
	lately, sampled := f.Lately(), f.Causes().Counts()
	row = dashboard.Function{
		Info: f.Info, Enabled: f.Table.Enabled(), Stats: f.Stats(), Compute: f.Percentiles(), Notes: f.Notes(),
		Recent: lately.Recent, Trend: lately.Trend, Bytes: min(f.Table.Bytes(), s.mostBytes), Budget: f.Table.BudgetUse(),
	}
	row.MissCauses = sampled.ScaledTo(row.Stats.Misses)
	diagnosis = dashboard.Diagnose(row, dashboard.Evidence{
		Spared: f.Causes().Spared(), Culprit: func() *catalog.Culprit { return f.Table.Culprit(time.Now().Before(s.until)) },
	})
	row.Warnings = append(dashboard.Incidents(row, dashboard.Facts{Fall: lately.Fall, Diagnosis: diagnosis, HeapBytes: s.heapBytes, Predecessors: f.Predecessors()}), dashboard.Warnings(row)...)
	return row, diagnosis
}

func (b *backend) Functions(context.Context) (dashboard.Overview, error) {
	o, s := dashboard.Overview{Functions: []dashboard.Function{}, Setup: dashboard.Setup{ShowValues: b.values, AllowChanges: b.changes}}, newSurvey()
	for _, f := range b.functions.Functions() {
		row, _ := s.read(f)
		o.Functions = append(o.Functions, row)
	}
	return o, nil
}

func (b *backend) find(name string) (*catalog.Function, error) {
	if f := b.functions.Lookup(name); f != nil {
		return f, nil
	}
	return nil, dashboard.Errorf(http.StatusNotFound, "no memoized function is named %q", name)
}

func (b *backend) Function(_ context.Context, name string) (dashboard.Detail, error) {
	f, err := b.find(name)
	if err != nil {
		return dashboard.Detail{}, err
	}
	d := dashboard.Detail{Running: f.Table.Running(b.values), Mismatches: f.Mismatches(b.values), Errors: []catalog.Failure{}}
	if d.Function, d.Diagnosis = newSurvey().read(f); b.values {
		d.Errors = f.Failures()
	}
	return d, nil
}

func (b *backend) History(_ context.Context, name string) (dashboard.History, error) {
	f, err := b.find(name)
	if err != nil {
		return dashboard.History{}, err
	}
	return dashboard.History{Points: f.History()}, nil
}

func (b *backend) Entry(_ context.Context, name, id string, q catalog.EntryQuery) (catalog.EntryDetail, error) {
	f, err := b.find(name)
	if err != nil {
		return catalog.EntryDetail{}, err
	}
	q.Values, q.Whole = b.values, b.whole
	detail, found, err := f.Table.Entry(id, q)
	switch {
	case errors.Is(err, render.ErrNoNode):
		return detail, dashboard.Errorf(http.StatusBadRequest, "path: %v", err)
	case !found && err == nil:
		return detail, dashboard.Errorf(http.StatusNotFound, "the entry %q is gone; it has expired, or been evicted or forgotten", id)
	}
	return detail, refusal(err, "id")
}

func (b *backend) Tag(_ context.Context, tag string) (dashboard.Tagged, error) {
	tagged := dashboard.Tagged{Tag: tag, Functions: []dashboard.TaggedIn{}}
	for _, f := range b.functions.Functions() {
		if n := f.Table.Tagged(tag); n > 0 {
			tagged.Add(f.Name, n)
		}
	}
	return tagged, nil
}

func (b *backend) ForgetTag(ctx context.Context, tag string) (dashboard.Tagged, error) {
	if !b.changes {
		return dashboard.Tagged{}, errReadOnly
	}
	tagged, _ := b.Tag(ctx, tag)
	return tagged, b.functions.ForgetTagButSeeds(tag)
}

func (b *backend) Entries(ctx context.Context, name string, q catalog.Query) (catalog.Page, error) {
	f, err := b.find(name)
	if err != nil {
		return catalog.Page{}, err
	}
	q.Values = b.values
	page, err := f.Table.Entries(ctx, q)
	return page, refusal(err, "cursor")
}

func (b *backend) Curve(_ context.Context, name string) (dashboard.Curve, error) {
	f, err := b.find(name)
	if err != nil {
		return dashboard.Curve{}, err
	}
	row, diagnosis := newSurvey().read(f)
	return dashboard.Advise(f.Curve(), row, diagnosis), nil
}

func (b *backend) Forget(_ context.Context, name, id string) (dashboard.Forgotten, error) {
	return dashboard.Forgotten{}, b.change(name, func(t catalog.Table) error {
		found, err := t.ForgetEntry(id)
		if !found && err == nil {
			return dashboard.Errorf(http.StatusNotFound, "no entry has the id %q; it may have been evicted or replaced", id)
		}
		return err
	})
}

func (b *backend) Clear(_ context.Context, name string) error {
	return b.change(name, func(t catalog.Table) error { return t.Sweep(&catalog.Sweep{All: true, KeepSeeds: true}) })
}

func (b *backend) SetEnabled(_ context.Context, name string, on bool) error {
	return b.change(name, func(t catalog.Table) error { return t.SetEnabled(on) })
}

var errReadOnly = dashboard.Errorf(http.StatusForbidden, "this inspector is read-only; pass inspector.AllowChanges() to its Handler")

func (b *backend) change(name string, apply func(catalog.Table) error) error {
	if !b.changes {
		return errReadOnly
	}
	f, err := b.find(name)
	if err != nil {
		return err
	}
	return refusal(apply(f.Table), "id")
}

// refusal gives a table's errors their statuses. idParam is where an id came from.
func refusal(err error, idParam string) error {
	switch {
	case errors.Is(err, catalog.ErrBadID):
		return dashboard.Errorf(http.StatusBadRequest, "%s: %v", idParam, err)
	case errors.Is(err, catalog.ErrSeeded):
		return dashboard.Errorf(http.StatusConflict, "%v", err)
	}
	return err
}
