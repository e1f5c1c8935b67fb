package fleet

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/history"
)

// merge adds one instance's row to a sum. Percentiles cannot be added, so the
// sum has the worst of each.
func merge(sum *dashboard.Function, in *instance, part dashboard.Function) {
	if sum.PerInstance == nil {
		*sum = dashboard.Function{Info: part.Info, Enabled: true, Notes: []catalog.Note{}, Warnings: []dashboard.Warning{}, PerInstance: map[string]catalog.Stats{}}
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
			sum.Notes[i].Count, sum.Notes[i].Over = sum.Notes[i].Count+note.Count, sum.Notes[i].Over && note.Over
		} else {
			sum.Notes = append(sum.Notes, note)
		}
	}
	sum.Bytes += part.Bytes
	sum.Recent.Add(part.Recent)
	sum.MissCauses.Add(part.MissCauses)
	sum.Trend = addTrends(sum.Trend, part.Trend)
	// Trouble in one instance could vanish in the sum, so its incidents are kept as they are.
	lasting := dashboard.Warnings(part)
	for _, w := range part.Warnings {
		isKnown := func(other dashboard.Warning) bool { return other.Title == w.Title }
		if !slices.ContainsFunc(lasting, isKnown) && len(sum.Warnings) < maxIncidents {
			w.Detail = fmt.Sprintf("On %s: %s", in, w.Detail)
			sum.Warnings = append(sum.Warnings, w)
		}
	}
}

const maxIncidents = 6

// addTrends lines two up by their ends.
func addTrends(a, b []uint64) []uint64 {
	if len(a) < len(b) {
		a, b = slices.Clone(b), a
	}
	for i, n := range b {
		a[len(a)-len(b)+i] += n
	}
	return a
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
		sum := sums[name]
		sum.Warnings = append(sum.Warnings, dashboard.Warnings(sum)...)
		all.Functions = append(all.Functions, sum)
	}
	return all, nil
}

// Function implements dashboard.Backend.
func (f Fleet) Function(ctx context.Context, name string) (dashboard.Detail, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Detail, error) { return c.Function(ctx, name) })
	all := dashboard.Detail{Running: []catalog.Computation{}, Mismatches: []catalog.Mismatch{}, Errors: []catalog.Failure{}, Incomplete: f.incomplete(errs)}
	var mostMisses uint64
	for i, part := range replies {
		if errs[i] == nil {
			merge(&all.Function, f[i], part.Function)
			all.Running, all.Mismatches = append(all.Running, part.Running...), append(all.Mismatches, part.Mismatches...)
			all.Errors = append(all.Errors, part.Errors...)
			if part.Diagnosis != "" && part.Recent.Misses >= mostMisses {
				all.Diagnosis, mostMisses = fmt.Sprintf("On %s: %s", f[i], part.Diagnosis), part.Recent.Misses
			}
		}
	}
	slices.SortFunc(all.Errors, func(a, b catalog.Failure) int { return b.At.Compare(a.At) })
	all.Errors, all.Warnings = all.Errors[:min(len(all.Errors), maxIncidents)], append(all.Warnings, dashboard.Warnings(all.Function)...)
	return all, f.unlessAnswered(errs)
}

// Curve is that of the busiest instance, since each has a table of its own.
func (f Fleet) Curve(ctx context.Context, name string) (dashboard.Curve, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Curve, error) { return c.Curve(ctx, name) })
	busiest := slices.MaxFunc(replies, func(a, b dashboard.Curve) int {
		return cmp.Or(cmp.Compare(a.Calls, b.Calls), cmp.Compare(len(a.Advice), len(b.Advice)))
	})
	busiest.Caveat, busiest.Incomplete = "For the busiest instance. "+busiest.Caveat, f.incomplete(errs)
	return busiest, f.unlessAnswered(errs)
}

// History implements dashboard.Backend.
func (f Fleet) History(ctx context.Context, name string) (dashboard.History, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.History, error) { return c.History(ctx, name) })
	all, byTime := dashboard.History{Points: []history.Point{}, Incomplete: f.incomplete(errs)}, map[int64]history.Point{}
	for _, reply := range replies {
		for _, p := range reply.Points {
			sum := byTime[p.Time]
			sum.Add(p.Counts)
			sum.Time, sum.Marks = p.Time, slices.Compact(slices.Sorted(slices.Values(append(sum.Marks, p.Marks...))))
			byTime[p.Time] = sum
		}
	}
	for _, at := range slices.Sorted(maps.Keys(byTime)) {
		all.Points = append(all.Points, byTime[at])
	}
	return all, f.unlessAnswered(errs)
}

// Tag implements dashboard.Backend.
func (f Fleet) Tag(ctx context.Context, tag string) (dashboard.Tagged, error) {
	replies, errs := readAll(ctx, f, func(ctx context.Context, c *remote.Client) (dashboard.Tagged, error) { return c.Tag(ctx, tag) })
	all := addTagged(tag, replies)
	all.Incomplete = f.incomplete(errs)
	return all, f.unlessAnswered(errs)
}

func addTagged(tag string, replies []dashboard.Tagged) dashboard.Tagged {
	all := dashboard.Tagged{Tag: tag, Functions: []dashboard.TaggedIn{}}
	for _, reply := range replies {
		for _, in := range reply.Functions {
			all.Add(in.Name, in.Entries)
		}
	}
	return all
}
