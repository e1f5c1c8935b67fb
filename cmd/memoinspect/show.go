package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
	"github.com/memo/memo/internal/observe/history"
	"github.com/memo/memo/internal/value/render"
)

func showCommand(s *settings) *cobra.Command {
	var q catalog.EntryQuery
	cmd := &cobra.Command{
		Use:   "show NAME [ID]",
		Short: "Show one function's last hour and why it misses, or one of its entries",
		Example: `  memoinspect show main.lookupUser
  memoinspect show main.lookupUser 5xk2m9qa-1f`,
		Args:              argsBetween(1, 2),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if len(args) == 1 {
				return withHint(showFunction(ctx, c, out, args[0]), "memoinspect list")
			}
			e, err := c.Entry(ctx, args[0], args[1], q)
			switch {
			case err != nil:
				return withHint(err, "memoinspect entries "+args[0])
			case out.JSON:
				return out.PrintJSON(e)
			}
			showEntry(out, e)
			return nil
		}),
	}
	cmd.Flags().StringVar(&q.Path, "path", "", "the part of an entry's results to open, as the tree gives it")
	cmd.Flags().IntVar(&q.Offset, "offset", 0, "the first of that part's children to show")
	return cmd
}

func field(out *terminal.Printer, name, format string, args ...any) {
	out.Paragraph(terminal.Plain, "%-12s%s", name, fmt.Sprintf(format, args...))
}

func showFunction(ctx context.Context, c *remote.Client, out *terminal.Printer, name string) error {
	f, err := c.Function(ctx, name)
	if out.Incomplete = f.Incomplete; err != nil {
		return err
	}
	if out.JSON {
		return out.PrintJSON(f)
	}
	out.Line(terminal.Bold, "%s", f.Name)
	out.Line(terminal.Dim, "%s", f.Signature)
	for _, w := range f.Warnings {
		out.Paragraph(terminal.Yellow, "! %s. %s", w.Title, w.Detail)
		if w.Manual != "" {
			out.Line(terminal.Dim, "  In the manual: %s", w.Manual)
		}
	}
	r, n, why := f.Recent, dashboard.Count, f.Recent.MissCauses
	field(out, "Last minute", "%s hits of %s calls; %s failed, %s stale", rate(r.HitRate, r.Calls), n(r.Calls), n(r.Failed), n(r.Stale))
	field(out, "Lifetime", "%s hits of %s calls; %s saved", rate(f.Stats.HitRate(), f.Stats.Calls()), n(f.Stats.Calls()), terminal.Duration(f.Stats.SavedSeconds))
	if past, err := c.History(ctx, name); err == nil { // an older release has none
		showHistory(out, past.Points)
	}
	field(out, "Misses", "%s new, %s expired, %s evicted, %s forgotten, %s not stored, in the last minute", n(why.New), n(why.Expired), n(why.Evicted), n(why.Forgotten), n(why.NotStored))
	if f.Diagnosis != "" {
		field(out, "Why", "%s", f.Diagnosis)
	}
	field(out, "Table", "%s, with %s entries in %s%s", f.Policy, n(uint64(f.Stats.Entries)), dashboard.Bytes(f.Bytes), limitOf(f.Function))
	field(out, "Options", "%s", cmp.Or(strings.Join(f.Options, ", "), "none"))
	for _, e := range f.Errors {
		field(out, "Error", "%s %s", e.At.Local().Format(time.TimeOnly), e.Text)
	}
	return nil
}

func limitOf(f dashboard.Function) string {
	switch {
	case f.Budget != nil:
		return fmt.Sprintf("; the budget has %s of %s in use", dashboard.Bytes(f.Budget.Used), dashboard.Bytes(f.Budget.Limit))
	case f.Limit > 0:
		return "; at most " + dashboard.Count(uint64(f.Limit))
	case f.LimitBytes > 0:
		return "; at most " + dashboard.Bytes(f.LimitBytes)
	}
	return ""
}

// showHistory draws the hit rate, a minute to each character.
func showHistory(out *terminal.Printer, points []history.Point) {
	bars := []rune("▁▂▃▄▅▆▇█")
	var chart []rune
	for minute := range slices.Chunk(points, int(time.Minute/history.Step)) {
		var sum history.Counts
		for _, p := range minute {
			sum.Add(p.Counts)
		}
		if chart = append(chart, ' '); sum.Calls() > 0 {
			chart[len(chart)-1] = bars[min(int(sum.HitRate()*float64(len(bars))), len(bars)-1)]
		}
	}
	out.Line(terminal.Plain, "%-12s|%s| %d min", "Hit rate", string(chart), len(chart))
	marked := slices.DeleteFunc(points, func(p history.Point) bool { return p.Marks == nil })
	for _, p := range marked[max(len(marked)-5, 0):] {
		field(out, "", "%s %s", time.Unix(p.Time, 0).Format(time.TimeOnly), strings.Join(p.Marks, ", "))
	}
}

func showEntry(out *terminal.Printer, e catalog.EntryDetail) {
	out.Line(terminal.Bold, "%s(%s)", e.Function, strings.Join(e.Args, ", "))
	field(out, "Id", "%s %s", e.ID, e.Instance)
	field(out, "Use", "%s hits in %s; time to live %s", dashboard.Count(e.Hits), terminal.Duration(e.AgeSeconds), timeToLive(e.Entry))
	field(out, "Cost", "%s, and %s", terminal.Duration(e.CostSeconds), dashboard.Bytes(e.Bytes))
	field(out, "Tags", "%s", cmp.Or(strings.Join(e.Tags, ", "), "none"))
	for _, d := range e.DependsOn {
		field(out, "Depends on", "%s(%s) %s", d.Function, strings.Join(d.Args, ", "), d.ID)
	}
	if more := e.Dependencies - len(e.DependsOn); more > 0 {
		field(out, "", "and %s more", dashboard.Count(uint64(more)))
	}
	if e.Tree != nil {
		showChildren(out, e.Tree, "")
		return
	}
	for _, result := range e.Results {
		out.Line(terminal.Plain, "%-12s%s", "Result", result)
	}
}

// A part with more children than this is shown only when it is asked for.
const openUpTo = 30

func showChildren(out *terminal.Printer, n *render.Node, indent string) {
	for _, child := range n.Children {
		out.Line(terminal.Plain, "%s%s: %s", indent, child.Name, child.Value)
		if child.Parts > openUpTo {
			child.Children = nil
		}
		showChildren(out, child, indent+"  ")
	}
	if shown := n.Offset + len(n.Children); shown < n.Parts {
		out.Line(terminal.Dim, "%s%s more: --path %s --offset %d", indent, dashboard.Count(uint64(n.Parts-shown)), n.Path, shown)
	}
}
