package inspector

import (
	"context"
	"errors"
	"net/http"

	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

// A backend answers the dashboard from a registry in this process.
type backend struct {
	config
	functions *catalog.Catalog
}

func summarize(f *catalog.Function) dashboard.Function {
	row := dashboard.Function{Info: f.Info, Enabled: f.Table.Enabled(), Stats: f.Stats(), Compute: f.Percentiles(), Notes: f.Notes()}
	row.Budget, row.Warnings = f.Table.BudgetUse(), dashboard.Warnings(row)
	return row
}

func (b *backend) Functions(context.Context) (dashboard.Overview, error) {
	o := dashboard.Overview{Functions: []dashboard.Function{}, ShowValues: b.values, AllowChanges: b.changes}
	for _, f := range b.functions.Functions() {
		o.Functions = append(o.Functions, summarize(f))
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
	return dashboard.Detail{Function: summarize(f), Running: f.Table.Running(b.values), Mismatches: f.Mismatches(b.values)}, nil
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
	curve := dashboard.Advise(f.Curve(), f.Limit, f.Stats().Entries)
	if f.Table.BudgetUse() != nil {
		curve = curve.InBudget()
	}
	return curve, nil
}

func (b *backend) Forget(_ context.Context, name, id string) error {
	return b.change(name, func(t catalog.Table) error {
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

func (b *backend) change(name string, apply func(catalog.Table) error) error {
	if !b.changes {
		return dashboard.Errorf(http.StatusForbidden, "this inspector is read-only; pass inspector.AllowChanges() to its Handler")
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
