package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

func entriesCommand(s *settings) *cobra.Command {
	var q catalog.Query
	cmd := &cobra.Command{
		Use:   "entries NAME",
		Short: "Show a function's table, newest first",
		Example: `  memoinspect entries main.lookupUser --search ann
  memoinspect entries main.lookupUser --limit 0 --json`,
		Args:              argsBetween(1, 1),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if q.Limit < 0 {
				return fmt.Errorf("--limit %d: want a positive number, or 0 for all", q.Limit)
			}
			page, err := gather(ctx, c, args[0], q)
			if err != nil {
				return withHint(err, "memoinspect list")
			}
			if out.JSON {
				return out.PrintJSON(page)
			}
			printEntries(out, page, q.Search != "")
			return nil
		}),
	}
	cmd.Flags().StringVarP(&q.Search, "search", "q", "", "show only entries with this text in an argument or result")
	cmd.Flags().IntVarP(&q.Limit, "limit", "n", dashboard.DefaultPage, "the most entries to show, or 0 for all")
	return cmd
}

// gather follows pages until it has q.Limit entries, or all if that is 0.
func gather(ctx context.Context, c *remote.Client, name string, q catalog.Query) (catalog.Page, error) {
	all, want := catalog.Page{Entries: []catalog.Entry{}}, q.Limit
	for {
		if q.Limit = dashboard.MaxPage; want > 0 {
			q.Limit = min(q.Limit, want-len(all.Entries))
		}
		page, err := c.Entries(ctx, name, q)
		all.Entries, all.Next, q.Cursor = append(all.Entries, page.Entries...), page.Next, page.Next
		if err != nil || page.Next == "" || want > 0 && len(all.Entries) >= want {
			return all, err
		}
	}
}

func printEntries(out *terminal.Printer, page catalog.Page, searched bool) {
	switch {
	case len(page.Entries) == 0 && searched:
		out.Line(terminal.Plain, "No entry matches. Hidden values, and the ends of long ones, are not searched.")
		return
	case len(page.Entries) == 0:
		out.Line(terminal.Plain, "The table is empty.")
		return
	}
	var rows [][]string
	for _, e := range page.Entries {
		ttl := terminal.Unknown
		if e.TTLSeconds != nil {
			if ttl = terminal.Duration(*e.TTLSeconds); *e.TTLSeconds <= 0 {
				ttl = "expired"
			}
		}
		rows = append(rows, []string{
			e.ID, dashboard.Count(e.Hits), terminal.Duration(e.AgeSeconds), ttl, terminal.Duration(e.CostSeconds), strings.Join(e.Args, ", "), strings.Join(e.Results, ", "),
		})
	}
	out.Table([]terminal.Column{
		{Title: "ID", Text: true}, {Title: "HITS"}, {Title: "AGE"}, {Title: "TTL"}, {Title: "COST"},
		{Title: "ARGUMENTS", Text: true, Elastic: true}, {Title: "RESULTS", Text: true, Elastic: true},
	}, rows)
	if first := page.Entries[0]; slices.Contains(first.Args, catalog.Hidden) || slices.Contains(first.Results, catalog.Hidden) {
		out.Line(terminal.Dim, "Values are hidden. To see them, pass inspector.ShowValues() to the handler.")
	}
	if page.Next != "" {
		out.Line(terminal.Dim, "There are more. Raise --limit, or give 0 for all.")
	}
}
