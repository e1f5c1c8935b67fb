package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/value/render"
	"github.com/memo/memo/registry"
)

func demoCommand(s *settings) *cobra.Command {
	d := &demo{settings: s}
	cmd := &cobra.Command{
		Use:   "demo [DIR]",
		Short: "Memoize real work on Go source, and serve the inspector",
		Long: "Parse the Go source under DIR and follow its imports, through memoized functions and under a skewed load,\n" +
			"and serve the inspector. DIR defaults to the standard library of the Go toolchain.",
		Example: `  memoinspect demo
  memoinspect demo . --addr 127.0.0.1:9000 --duration 1m`,
		Args: argsBetween(0, 1),
		RunE: d.run,
	}
	cmd.Flags().StringVar(&d.addr, "addr", defaultAddr, "the address to listen on; beyond loopback it needs --token")
	cmd.Flags().DurationVar(&d.duration, "duration", 0, "stop after this long (default: until interrupted)")
	return cmd
}

type demo struct {
	*settings
	addr     string
	duration time.Duration
}

func (d *demo) run(cmd *cobra.Command, args []string) error {
	opts := []inspector.Option{inspector.ShowValues(), inspector.AllowChanges()}
	switch {
	case d.duration < 0:
		return fmt.Errorf("--duration %v: want a positive time, such as 30s", d.duration)
	case d.token != "":
		opts = append(opts, inspector.WithToken(d.token))
	case !dashboard.IsLoopback(d.addr):
		return fmt.Errorf("--addr %s: want a loopback address such as %s, or else a --token for visitors to give", d.addr, defaultAddr)
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	tree, err := findSource(ctx, args)
	if err != nil {
		return err
	}
	listener, err := listen(cmd, d.addr)
	if err != nil {
		return err
	}
	functions, out := registry.New(), cmd.OutOrStdout()
	handler, work := inspector.Handler(functions, opts...), newAnalyzer(tree, functions)
	fmt.Fprintf(out, "Memoizing work on %s Go files in %s\n", dashboard.Count(uint64(len(tree.files))), render.Escape(tree.root))
	fmt.Fprintf(out, "Inspector: http://%s/\n\n", listener.Addr())

	var wg sync.WaitGroup
	wg.Go(func() {
		compareTimes(ctx, out, work)
		if d.duration > 0 {
			time.AfterFunc(d.duration, stop)
		} else {
			fmt.Fprintln(out, "\nKeeping up a load. Ctrl-C stops it.")
		}
		for seed := range uint64(2) {
			wg.Go(func() { load(ctx, work, seed) })
		}
	})
	err = serveUntil(ctx, listener, handler)
	stop()
	wg.Wait()
	fmt.Fprintln(out)
	for _, f := range functions.Functions() {
		fmt.Fprintf(out, "%-14s %9s calls, %6s hits, %s saved\n", f.Name, dashboard.Count(f.Stats.Calls()), percent(f.Stats.HitRate()), duration(f.Stats.SavedSeconds))
	}
	return errors.Join(err, work.close())
}

func compareTimes(ctx context.Context, out io.Writer, a *analyzer) {
	file, pkg := a.tree.sample()
	for _, step := range []struct {
		what string
		call func() error
	}{
		{"parse " + file, func() error { _, err := a.parseFile(file); return err }},
		{"import closure of " + pkg, func() error { _, err := a.importClosure(ctx, pkg, nil); return err }},
	} {
		began := time.Now()
		err := step.call()
		first := time.Since(began)
		if err != nil {
			fmt.Fprintf(out, "%-32s failed, and so is not remembered: %s\n", render.Escape(step.what), render.Escape(err.Error()))
			continue
		}
		began = time.Now()
		_ = step.call() // it has just succeeded
		fmt.Fprintf(out, "%-32s first %s, repeat %s\n", render.Escape(step.what), duration(first.Seconds()), duration(time.Since(began).Seconds()))
	}
}

// load makes requests as a service's users would: a few things are wanted often
// and most seldom. It is paced so as to leave the machine usable.
func load(ctx context.Context, a *analyzer, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 1))
	skewed := func(from []string) func() string {
		ranks := rand.NewZipf(random, 1.2, 4, uint64(len(from)-1))
		return func() string { return from[ranks.Uint64()] }
	}
	file, pkg := skewed(a.tree.files), skewed(a.tree.packages)
	arrivals := time.NewTicker(10 * time.Millisecond)
	defer arrivals.Stop()
	for ctx.Err() == nil {
		<-arrivals.C
		// Failures, such as a file that does not parse, show in the inspector.
		request, cancel := context.WithTimeout(ctx, 2*time.Second)
		for range random.IntN(16) {
			_, _ = a.parseFile(file())
		}
		_, _ = a.importClosure(request, pkg(), nil)
		if random.IntN(4) == 0 {
			_, _ = a.countLines(request, pkg())
		}
		cancel()
	}
}
