package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
)

func listCommand(s *settings) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the memoized functions, with their figures and warnings",
		Example: `  memoinspect list --url localhost:8080/debug/memo
  memoinspect list --json | jq '.functions[].stats.hits'`,
		Args: argsBetween(0, 0),
		RunE: s.withClient(list),
	}
}

func list(ctx context.Context, c *remote.Client, out *terminal.Printer, _ []string) error {
	overview, err := c.Functions(ctx)
	switch {
	case err != nil:
		return err
	case out.JSON:
		return out.PrintJSON(overview)
	}
	for _, in := range overview.Instances {
		if in.Error != "" {
			out.Line(terminal.Yellow, "! %s is down, and not counted: %s", in.URL, in.Error)
		}
	}
	if len(overview.Functions) == 0 {
		out.Line(terminal.Plain, "No memoized functions yet. Check that they are in the registry given to inspector.Handler.")
		return nil
	}
	var rows [][]string
	for _, f := range overview.Functions {
		rate := terminal.Unknown
		if f.Stats.Calls() > 0 {
			rate = terminal.Percent(f.Stats.HitRate())
		}
		rows = append(rows, append([]string{f.Name, rate, dashboard.Count(f.Stats.Calls())}, commonCells(f)...))
	}
	out.Table(append([]terminal.Column{{Title: "FUNCTION", Text: true}, {Title: "HIT RATE"}, {Title: "CALLS"}}, commonColumns...), rows)
	listBudgets(out, overview.Functions)
	for _, f := range overview.Functions {
		for _, w := range f.Warnings {
			out.Line(terminal.Yellow, "! %s: %s. %s", f.Name, w.Title, w.Detail)
		}
	}
	return nil
}

func listBudgets(out *terminal.Printer, functions []dashboard.Function) {
	listed := map[uint64]bool{}
	for _, f := range functions {
		if b := f.Budget; b != nil && !listed[b.ID] {
			listed[b.ID] = true
			out.Line(terminal.Dim, "Budget %d: %s of %s used", b.ID, terminal.Bytes(b.Used), terminal.Bytes(b.Limit))
		}
	}
}

// The columns that list and top both end with.
var commonColumns = []terminal.Column{{Title: "ENTRIES"}, {Title: "COMPUTE"}, {Title: "ERRORS"}, {Title: "SAVED"}}

func commonCells(f dashboard.Function) []string {
	s := f.Stats
	entries := dashboard.Count(uint64(s.Entries))
	if f.Limit > 0 {
		entries += "/" + dashboard.Count(uint64(f.Limit))
	} else if f.Budget != nil {
		entries += " in " + terminal.Bytes(f.Budget.Share)
	}
	return []string{entries, terminal.Duration(s.ComputeSeconds / float64(max(s.Computations, 1))), dashboard.Count(s.Errors + s.Panics), terminal.Duration(s.SavedSeconds)}
}
