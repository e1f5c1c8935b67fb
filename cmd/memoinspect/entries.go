package main

import (
	"cmp"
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
			return withHint(showPages(out, q, false, func(q catalog.Query) (catalog.Page, error) { return c.Entries(ctx, args[0], q) }), "memoinspect list")
		}),
	}
	cmd.Flags().StringVarP(&q.Search, "search", "q", "", "show only entries with this text in an argument or result")
	cmd.Flags().StringVar((*string)(&q.Order), "sort", "", "show first those with the most hits, size or age")
	limitFlag(cmd, &q)
	return cmd
}

func searchCommand(s *settings) *cobra.Command {
	var q catalog.Query
	cmd := &cobra.Command{
		Use:     "search TEXT",
		Short:   "Find entries in every function, exact matches of an argument first",
		Example: "  memoinspect search 4711",
		Args:    argsBetween(1, 1),
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			q.Search = args[0]
			return showPages(out, q, true, func(q catalog.Query) (catalog.Page, error) { return c.Search(ctx, q) })
		}),
	}
	limitFlag(cmd, &q)
	return cmd
}

func limitFlag(cmd *cobra.Command, q *catalog.Query) {
	cmd.Flags().IntVarP(&q.Limit, "limit", "n", dashboard.DefaultPage, "the most entries to show, or 0 for all")
}

// showPages follows pages until it has q.Limit entries, or all if that is 0.
func showPages(out *terminal.Printer, q catalog.Query, withNames bool, ask func(catalog.Query) (catalog.Page, error)) error {
	if q.Limit < 0 {
		return fmt.Errorf("--limit %d: want a positive number, or 0 for all", q.Limit)
	}
	all, want := catalog.Page{Entries: []catalog.Entry{}}, q.Limit
	for more := true; more; more = all.Next != "" && (want == 0 || len(all.Entries) < want) {
		if q.Limit = dashboard.MaxPage; want > 0 {
			q.Limit = min(q.Limit, want-len(all.Entries))
		}
		page, err := ask(q)
		if err != nil {
			return err
		}
		all.Entries, all.Next, q.Cursor = append(all.Entries, page.Entries...), page.Next, page.Next
		all.Incomplete = cmp.Or(all.Incomplete, page.Incomplete)
	}
	if out.Incomplete = all.Incomplete; out.JSON {
		return out.PrintJSON(all)
	}
	printEntries(out, all, q.Search != "", withNames)
	return nil
}

func timeToLive(e catalog.Entry) string {
	switch {
	case e.TTLSeconds == nil:
		return terminal.Unknown
	case *e.TTLSeconds <= 0:
		return "expired"
	}
	return terminal.Duration(*e.TTLSeconds)
}

func printEntries(out *terminal.Printer, page catalog.Page, searched, withNames bool) {
	switch {
	case len(page.Entries) == 0 && searched:
		out.Line(terminal.Plain, "No entry matches. Values are searched only under inspector.ShowValues(), and long ones only in part.")
		return
	case len(page.Entries) == 0:
		out.Line(terminal.Plain, "The table is empty.")
		return
	}
	columns := []terminal.Column{
		{Title: "ID", Text: true}, {Title: "HITS"}, {Title: "AGE"}, {Title: "TTL", Spare: true}, {Title: "COST", Spare: true}, {Title: "SIZE", Spare: true},
		{Title: "ARGUMENTS", Text: true, Elastic: true}, {Title: "RESULTS", Text: true, Elastic: true},
	}
	var rows [][]string
	for _, e := range page.Entries {
		row := []string{
			e.ID, dashboard.Count(e.Hits), terminal.Duration(e.AgeSeconds), timeToLive(e), terminal.Duration(e.CostSeconds), dashboard.Bytes(e.Bytes),
			strings.Join(e.Args, ", "), strings.Join(e.Results, ", "),
		}
		if withNames {
			row = slices.Insert(row, 0, e.Function)
		}
		rows = append(rows, row)
	}
	if withNames {
		columns = slices.Insert(columns, 0, nameColumn)
	}
	out.Table(columns, rows)
	if first := page.Entries[0]; slices.Contains(first.Args, catalog.Hidden) || slices.Contains(first.Results, catalog.Hidden) {
		out.Line(terminal.Dim, "Values are hidden. To see them, pass inspector.ShowValues() to the handler.")
	}
	if page.Next != "" {
		out.Line(terminal.Dim, "There are more. Raise --limit, or give 0 for all.")
	}
}
