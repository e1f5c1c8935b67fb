package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

func topCommand(s *settings) *cobra.Command {
	t := &top{}
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch the busiest functions, live",
		Long:  "Watch the busiest functions, live, until q is pressed. Rates cover the last interval, and at first the last minute.",
		Example: `  memoinspect top
  memoinspect top --interval 5s --count 12 > minute.log`,
		Args: argsBetween(0, 0),
		RunE: s.withClient(t.run),
	}
	cmd.Flags().DurationVar(&t.interval, "interval", time.Second, "the time between updates")
	cmd.Flags().IntVarP(&t.count, "count", "n", 0, "stop after this many updates (default: never)")
	return cmd
}

type top struct {
	interval time.Duration
	count    int

	last   map[string]catalog.Stats
	lastAt time.Time
}

func (t *top) run(ctx context.Context, c *remote.Client, out *terminal.Printer, _ []string) error {
	if t.interval <= 0 || t.count < 0 {
		return fmt.Errorf("--interval %v, --count %d: want a positive interval, and a count that is not negative", t.interval, t.count)
	}
	ctx, restore := out.UntilQuit(ctx)
	defer restore()
	ticker := time.NewTicker(t.interval)
	defer ticker.Stop()
	for update := 1; ; update++ {
		overview, err := readOverview(ctx, c, out)
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil && (update == 1 || update == t.count || out.JSON):
			return err
		case err != nil: // the service may be restarting
			out.Line(terminal.Yellow, "%v", err)
		case out.JSON:
			err = out.PrintJSON(overview)
		default:
			t.draw(c, out, overview.Functions)
		}
		if flushErr := out.Flush(); flushErr != nil || update == t.count {
			return cmp.Or(flushErr, err)
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// activity is one function's part in the last interval.
type activity struct {
	dashboard.Function
	seconds     float64 // 0 if nothing is known
	calls, hits uint64
}

func (t *top) measure(functions []dashboard.Function) []activity {
	var all []activity
	latest := map[string]catalog.Stats{}
	for _, f := range functions {
		a, now := activity{f, f.Recent.Seconds, f.Recent.Calls, f.Recent.Hits + f.Recent.Shared}, f.Stats
		if before, ok := t.last[f.Name]; ok && before.Calls() <= now.Calls() && before.Hits+before.Shared <= now.Hits+now.Shared {
			a.seconds, a.calls, a.hits = time.Since(t.lastAt).Seconds(), now.Calls()-before.Calls(), now.Hits+now.Shared-before.Hits-before.Shared
		}
		all, latest[f.Name] = append(all, a), now
	}
	t.last = latest
	slices.SortStableFunc(all, func(a, b activity) int {
		return cmp.Or(cmp.Compare(b.calls, a.calls), cmp.Compare(b.Stats.Calls(), a.Stats.Calls()))
	})
	return all
}

func (t *top) draw(c *remote.Client, out *terminal.Printer, functions []dashboard.Function) {
	now := time.Now()
	var rows [][]string
	for _, a := range t.measure(functions) {
		perSecond := terminal.Unknown
		if n := float64(a.calls) / a.seconds; n > 0 && n < 10 {
			perSecond = fmt.Sprintf("%.1f", n)
		} else if a.seconds > 0 {
			perSecond = dashboard.Count(uint64(n + 0.5))
		}
		rows = append(rows, append([]string{a.Name, perSecond, rate(float64(a.hits)/float64(a.calls), a.calls)}, commonCells(a.Function)...))
	}
	t.lastAt = now
	if out.Height > 0 {
		const chrome = 5 // lines that are not rows
		rows = rows[:min(len(rows), max(out.Height-chrome, 1))]
		fmt.Fprint(out, "\x1b[H\x1b[2J")
	}
	out.Line(terminal.Dim, "%s  %s  %d functions  (q quits)", now.Format(time.TimeOnly), c, len(functions))
	if out.Incomplete != "" {
		out.Line(terminal.Yellow, "! Some instances are down, and not counted.")
	}
	out.Table(append([]terminal.Column{nameColumn, {Title: "CALLS/S"}, {Title: "HIT RATE"}}, commonColumns...), rows)
	out.Line(terminal.Plain, "")
}
