// Package fleet shows the inspectors of several instances as one.
package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

// readLimit is how long an instance may take before it counts as down.
const readLimit = 3 * time.Second

// A Fleet is the dashboard.Backend of several inspectors together.
type Fleet []*instance

type instance struct {
	*remote.Client
	trouble atomic.Pointer[error] // why it is down, or nil
	probing atomic.Bool
}

// New sends the token to every instance.
func New(urls []string, token string) (Fleet, error) {
	var f Fleet
	for _, address := range urls {
		c, err := remote.New(address, token)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(f, func(in *instance) bool { return in.String() == c.String() }) {
			return nil, fmt.Errorf("%s is given twice, and would be counted twice", c)
		}
		f = append(f, &instance{Client: c})
	}
	return f, nil
}

// read asks one instance. One that has failed to answer is not waited for again:
// it is probed in the background until it is back.
func read[T any](ctx context.Context, in *instance, ask func(context.Context, *remote.Client) (T, error)) (reply T, err error) {
	if trouble := in.trouble.Load(); trouble != nil {
		if in.probing.CompareAndSwap(false, true) {
			go in.probe(context.WithoutCancel(ctx))
		}
		return reply, *trouble
	}
	limited, cancel := context.WithTimeout(ctx, readLimit)
	defer cancel()
	reply, err = ask(limited, in.Client)
	if _, refused := errors.AsType[*dashboard.Error](err); err != nil && !refused && ctx.Err() == nil {
		in.trouble.Store(new(err))
	}
	return reply, err
}

func (in *instance) probe(ctx context.Context) {
	defer in.probing.Store(false)
	ctx, cancel := context.WithTimeout(ctx, readLimit)
	defer cancel()
	if _, err := in.Functions(ctx); err != nil {
		in.trouble.Store(&err)
	} else {
		in.trouble.Store(nil)
	}
}

func readAll[T any](ctx context.Context, f Fleet, ask func(context.Context, *remote.Client) (T, error)) ([]T, []error) {
	replies, errs := make([]T, len(f)), make([]error, len(f))
	var wg sync.WaitGroup
	for i, in := range f {
		wg.Go(func() { replies[i], errs[i] = read(ctx, in, ask) })
	}
	wg.Wait()
	return replies, errs
}

// unlessAnswered returns an error only if every instance gave one.
func unlessAnswered(errs []error) error {
	if slices.Contains(errs, nil) {
		return nil
	}
	return errs[max(slices.IndexFunc(errs, remote.IsNotFound), 0)]
}

// merge adds one instance's row to a sum. Percentiles cannot be added, so the
// sum has the worst of each.
func merge(sum *dashboard.Function, in *instance, part dashboard.Function) {
	if sum.PerInstance == nil {
		*sum = dashboard.Function{Info: part.Info, Enabled: true, Notes: []catalog.Note{}, PerInstance: map[string]catalog.Stats{}}
	} else {
		sum.Limit, sum.LimitBytes = sum.Limit+part.Limit, sum.LimitBytes+part.LimitBytes
	}
	sum.PerInstance[in.String()] = part.Stats
	sum.Stats, sum.Enabled = sum.Stats.Plus(part.Stats), sum.Enabled && part.Enabled
	sum.Budget = addBudgets(sum.Budget, part.Budget)
	a, b := sum.Compute, part.Compute
	sum.Compute = catalog.Percentiles{P50: max(a.P50, b.P50), P90: max(a.P90, b.P90), P99: max(a.P99, b.P99)}
	for _, note := range part.Notes {
		if i := slices.IndexFunc(sum.Notes, func(n catalog.Note) bool { return n.Kind == note.Kind && n.Reason == note.Reason }); i >= 0 {
			sum.Notes[i].Count += note.Count
		} else {
			sum.Notes = append(sum.Notes, note)
		}
	}
	sum.Warnings = dashboard.Warnings(*sum)
}

// addBudgets takes nil for none.
func addBudgets(a, b *catalog.BudgetUse) *catalog.BudgetUse {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return &catalog.BudgetUse{ID: a.ID, Limit: a.Limit + b.Limit, Used: a.Used + b.Used, Share: a.Share + b.Share}
}

// Functions implements dashboard.Backend.
func (f Fleet) Functions(ctx context.Context) (dashboard.Overview, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Overview, error) { return c.Functions(ctx) })
	all, sums := dashboard.Overview{Functions: []dashboard.Function{}}, map[string]dashboard.Function{}
	for i, in := range f {
		all.Instances = append(all.Instances, dashboard.Instance{URL: in.String()})
		if errs[i] != nil {
			all.Instances[i].Error = errs[i].Error()
			continue
		}
		all.ShowValues, all.AllowChanges = all.ShowValues || replies[i].ShowValues, all.AllowChanges || replies[i].AllowChanges
		for _, part := range replies[i].Functions {
			sum := sums[part.Name]
			merge(&sum, in, part)
			sums[part.Name] = sum
		}
	}
	for _, name := range slices.Sorted(maps.Keys(sums)) {
		all.Functions = append(all.Functions, sums[name])
	}
	return all, nil
}

// Function implements dashboard.Backend.
func (f Fleet) Function(ctx context.Context, name string) (dashboard.Detail, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Detail, error) { return c.Function(ctx, name) })
	all := dashboard.Detail{Running: []catalog.Computation{}, Mismatches: []catalog.Mismatch{}}
	for i, part := range replies {
		if errs[i] == nil {
			merge(&all.Function, f[i], part.Function)
			all.Running, all.Mismatches = append(all.Running, part.Running...), append(all.Mismatches, part.Mismatches...)
		}
	}
	return all, unlessAnswered(errs)
}

// Curve is that of the busiest instance, since each has a table of its own.
func (f Fleet) Curve(ctx context.Context, name string) (dashboard.Curve, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Curve, error) { return c.Curve(ctx, name) })
	busiest := slices.MaxFunc(replies, func(a, b dashboard.Curve) int {
		return cmp.Or(cmp.Compare(a.Calls, b.Calls), cmp.Compare(len(a.Advice), len(b.Advice)))
	})
	busiest.Caveat = "For the busiest instance. " + busiest.Caveat
	return busiest, unlessAnswered(errs)
}

// An id or a cursor of a fleet is an instance's, after that instance's index.
func (f Fleet) split(param, joined string) (index int, rest string, err error) {
	prefix, rest, _ := strings.Cut(joined, ".")
	if index, err = strconv.Atoi(prefix); err != nil || index < 0 || index >= len(f) {
		return 0, "", dashboard.Errorf(http.StatusBadRequest, "%s: %v", param, catalog.ErrBadID)
	}
	return index, rest, nil
}

// Entries goes through the instances' tables one after another.
func (f Fleet) Entries(ctx context.Context, name string, q catalog.Query) (catalog.Page, error) {
	all := catalog.Page{Entries: []catalog.Entry{}}
	first, cursor, err := f.split("cursor", cmp.Or(q.Cursor, "0."))
	if err != nil {
		return all, err
	}
	var errs []error
	for i := first; i < len(f) && all.Next == ""; i, cursor = i+1, "" {
		room := q.Limit - len(all.Entries)
		if room <= 0 {
			all.Next = fmt.Sprintf("%d.", i)
			break
		}
		page, err := read(ctx, f[i], func(ctx context.Context, c *remote.Client) (catalog.Page, error) {
			return c.Entries(ctx, name, catalog.Query{Search: q.Search, Cursor: cursor, Limit: room})
		})
		if err != nil && cursor != "" {
			return all, err // to go on would pass over the rest of this instance in silence
		}
		for _, e := range page.Entries {
			e.ID, e.Instance = fmt.Sprintf("%d.%s", i, e.ID), f[i].String()
			all.Entries = append(all.Entries, e)
		}
		if errs = append(errs, err); page.Next != "" {
			all.Next = fmt.Sprintf("%d.%s", i, page.Next)
		}
	}
	if q.Cursor != "" {
		return all, nil // the instances that were left may all be down
	}
	return all, unlessAnswered(errs)
}

// Forget implements dashboard.Backend.
func (f Fleet) Forget(ctx context.Context, name, id string) error {
	index, id, err := f.split("id", id)
	if err != nil {
		return err
	}
	return f[index].Forget(ctx, name, id)
}

// Clear implements dashboard.Backend.
func (f Fleet) Clear(ctx context.Context, name string) error {
	return f.change(ctx, func(ctx context.Context, c *remote.Client) error { return c.Clear(ctx, name) })
}

// SetEnabled implements dashboard.Backend.
func (f Fleet) SetEnabled(ctx context.Context, name string, on bool) error {
	return f.change(ctx, func(ctx context.Context, c *remote.Client) error { return c.SetEnabled(ctx, name, on) })
}

// change fails unless every instance that has the function took the change.
func (f Fleet) change(ctx context.Context, apply func(context.Context, *remote.Client) error) error {
	_, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (struct{}, error) { return struct{}{}, apply(ctx, c) })
	if err := unlessAnswered(errs); err != nil {
		return err
	}
	var missed []string
	for i, err := range errs {
		if err != nil && !remote.IsNotFound(err) {
			missed = append(missed, fmt.Sprintf("%s (%v)", f[i], err))
		}
	}
	if len(missed) > 0 {
		return dashboard.Errorf(http.StatusBadGateway, "other instances took the change, but not %s", strings.Join(missed, ", "))
	}
	return nil
}
