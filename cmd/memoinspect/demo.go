package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/demo"
	"github.com/memo/memo/inspector"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/registry"
)

func demoCommand(s *settings) *cobra.Command {
	d := &demoFlags{settings: s}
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

type demoFlags struct {
	*settings
	addr     string
	duration time.Duration
}

func (d *demoFlags) run(cmd *cobra.Command, args []string) error {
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
	functions, out := registry.New(), cmd.OutOrStdout()
	handler := inspector.Handler(functions, opts...)
	work, err := demo.New(ctx, functions, args)
	if err != nil {
		return err
	}
	listener, err := listen(cmd, d.addr)
	if err != nil {
		return errors.Join(err, work.Close())
	}
	work.Introduce(out)
	fmt.Fprintf(out, "Inspector: http://%s/\n\n", listener.Addr())

	var wg sync.WaitGroup
	wg.Go(func() {
		work.CompareTimes(ctx, out)
		work.CompareInvalidations(ctx, out)
		if d.duration > 0 {
			time.AfterFunc(d.duration, stop)
		} else {
			fmt.Fprintln(out, "\nKeeping up a load. Ctrl-C stops it.")
		}
		for seed := range uint64(2) {
			wg.Go(func() { work.Load(ctx, seed) })
		}
	})
	err = serveUntil(ctx, listener, handler)
	stop()
	wg.Wait()
	work.Summarize(out)
	return errors.Join(err, work.Close())
}
