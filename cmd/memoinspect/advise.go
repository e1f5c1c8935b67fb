package main

import (
	"context"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
)

func adviseCommand(s *settings) *cobra.Command {
	return &cobra.Command{
		Use:   "advise [NAME]",
		Short: "Say what hit rate other table sizes would give",
		Long:  "Say what hit rate other table sizes would give: in a line for every function, or as a chart for one.",
		Example: `  memoinspect advise
  memoinspect advise main.lookupUser`,
		Args:              argsBetween(0, 1),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if len(args) == 1 {
				return withHint(adviseOne(ctx, c, out, args[0]), "memoinspect list")
			}
			return adviseAll(ctx, c, out)
		}),
	}
}

func adviseOne(ctx context.Context, c *remote.Client, out *terminal.Printer, name string) error {
	curve, err := c.Curve(ctx, name)
	if err != nil {
		return err
	}
	if out.Incomplete = curve.Incomplete; out.JSON {
		return out.PrintJSON(curve)
	}
	const fullBar = 40
	var rows [][]string
	marked := false
	for _, p := range curve.Points {
		bar := strings.Repeat("█", int(math.Round(fullBar*min(max(p.HitRate, 0), 1))))
		if !marked && p.Entries >= curve.Present {
			bar, marked = bar+" ← now", true
		}
		rows = append(rows, []string{dashboard.Count(uint64(p.Entries)), dashboard.Bytes(p.Bytes), terminal.Percent(p.HitRate), bar})
	}
	if len(rows) > 0 {
		out.Table([]terminal.Column{{Title: "ENTRIES"}, {Title: "MEMORY"}, {Title: "HIT RATE"}, {Text: true}}, rows)
	}
	out.Paragraph(terminal.Bold, "%s", curve.Advice)
	out.Paragraph(terminal.Dim, "%s", curve.Caveat)
	return nil
}

func adviseAll(ctx context.Context, c *remote.Client, out *terminal.Printer) error {
	overview, err := readOverview(ctx, c, out)
	if err != nil {
		return err
	}
	var rows [][]string
	curves, caveat := map[string]dashboard.Curve{}, "No memoized functions yet."
	for _, f := range overview.Functions {
		curve, err := c.Curve(ctx, f.Name)
		if remote.IsNotFound(err) {
			continue // it has been closed since
		} else if err != nil {
			return err
		}
		rows, curves[f.Name], caveat = append(rows, []string{f.Name, curve.Advice}), curve, curve.Caveat
	}
	if out.JSON {
		return out.PrintJSON(curves)
	}
	out.Table([]terminal.Column{{Title: "FUNCTION", Text: true}, {Title: "ADVICE", Text: true}}, rows)
	out.Line(terminal.Dim, "%s", caveat)
	return nil
}
