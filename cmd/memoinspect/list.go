package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
)

// sorts are the values of --sort, with what package dashboard calls each.
var sorts = map[string]string{
	"warnings": "", "name": "name", "hit-rate": "hitRate", "calls": "-rate", "entries": "-entries",
	"bytes": "-bytes", "memory": "-bytes", "errors": "-errors", "compute": "-compute", "saved": "-saved",
}

func listCommand(s *settings) *cobra.Command {
	var by string
	names := strings.Join(slices.Sorted(maps.Keys(sorts)), ", ")
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the memoized functions, with their figures and warnings",
		Long:  "List the memoized functions, with their figures and warnings.\nHIT RATE is that of the last minute, and LIFETIME that since the process began.",
		Example: `  memoinspect list --url localhost:8080/debug/memo
  memoinspect list --sort bytes
  memoinspect list --json | jq '.functions[].stats.hits'`,
		Args: argsBetween(0, 0),
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, _ []string) error {
			order, ok := sorts[by]
			if !ok && by != "" {
				return fmt.Errorf("--sort %s: want one of %s", by, names)
			}
			overview, err := readOverview(ctx, c, out)
			if err != nil {
				return err
			}
			if by != "" || !out.JSON {
				order, descending := strings.CutPrefix(order, "-")
				dashboard.Sort(overview.Functions, order, descending)
			}
			if out.JSON {
				return out.PrintJSON(overview)
			}
			list(out, overview)
			return nil
		}),
	}
	cmd.Flags().StringVar(&by, "sort", "", "the order: "+names+" (default warnings)")
	return cmd
}

// readOverview fails if it is of several instances, and all are down.
func readOverview(ctx context.Context, c *remote.Client, out *terminal.Printer) (dashboard.Overview, error) {
	overview, err := c.Functions(ctx)
	var down []string
	for _, in := range overview.Instances {
		if in.Error != "" {
			down = append(down, in.URL+" is down, and not counted: "+in.Error)
		}
	}
	if out.Incomplete = strings.Join(down, "\n"); len(down) > 0 && len(down) == len(overview.Instances) {
		err = errors.New("no instance is answering\n" + out.Incomplete)
	}
	return overview, err
}

func list(out *terminal.Printer, overview dashboard.Overview) {
	for _, in := range overview.Instances {
		if in.Error != "" {
			out.Line(terminal.Yellow, "! %s is down, and not counted.", in.URL)
		}
	}
	if len(overview.Functions) == 0 {
		out.Line(terminal.Plain, "No memoized functions yet. Check that they are in the registry given to inspector.Handler.")
		return
	}
	var rows [][]string
	for _, f := range overview.Functions {
		lead := []string{f.Name, rate(f.Recent.HitRate, f.Recent.Calls), dashboard.Count(f.Stats.Calls())}
		rows = append(rows, slices.Concat(lead, commonCells(f), []string{rate(f.Stats.HitRate(), f.Stats.Calls())}))
	}
	out.Table(slices.Concat([]terminal.Column{nameColumn, {Title: "HIT RATE"}, {Title: "CALLS"}}, commonColumns, []terminal.Column{{Title: "LIFETIME", Spare: true}}), rows)
	out.Line(terminal.Dim, "HIT RATE is that of the last minute.")
	listed := map[uint64]bool{}
	for _, f := range overview.Functions {
		if b := f.Budget; b != nil && !listed[b.ID] {
			listed[b.ID] = true
			out.Line(terminal.Dim, "Budget %d: %s of %s used", b.ID, dashboard.Bytes(b.Used), dashboard.Bytes(b.Limit))
		}
	}
	for _, f := range overview.Functions {
		for _, w := range f.Warnings {
			out.Paragraph(terminal.Yellow, "! %s: %s. %s", f.Name, w.Title, w.Detail)
		}
	}
}

func rate(share float64, calls uint64) string {
	if calls == 0 {
		return terminal.Unknown
	}
	return terminal.Percent(share)
}

// The columns that list and top begin and end with.
var (
	nameColumn    = terminal.Column{Title: "FUNCTION", Text: true, Elastic: true, KeepEnd: true}
	commonColumns = []terminal.Column{{Title: "ENTRIES"}, {Title: "COMPUTE", Spare: true}, {Title: "ERRORS"}, {Title: "SAVED", Spare: true}, {Title: "MEMORY"}}
)

func commonCells(f dashboard.Function) []string {
	s := f.Stats
	entries := dashboard.Count(uint64(s.Entries))
	if f.Limit > 0 {
		entries += "/" + dashboard.Count(uint64(f.Limit))
	}
	return []string{
		entries, terminal.Duration(s.ComputeSeconds / float64(max(s.Computations, 1))),
		dashboard.Count(s.Errors + s.Panics), terminal.Duration(s.SavedSeconds), dashboard.Bytes(f.Bytes),
	}
}
