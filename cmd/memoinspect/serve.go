package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/fleet"
	"github.com/memo/memo/internal/dashboard"
)

func serveCommand(s *settings) *cobra.Command {
	var addr string
	cmd := &cobra.Command{
		Use:   "serve URL...",
		Short: "Serve the web UI over several running instances",
		Long: "Serve the web UI on this machine, with the figures of several running instances summed and side by side.\n" +
			"The token is sent to every instance. Clearing and switching act on all of them.",
		Example: "  memoinspect serve localhost:8081/debug/memo localhost:8082/debug/memo",
		Args:    argsBetween(1, math.MaxInt),
		RunE: func(cmd *cobra.Command, urls []string) error {
			if !dashboard.IsLoopback(addr) {
				return fmt.Errorf("--addr %s: serve lends your token to its visitors, so it listens only on loopback, such as 127.0.0.1:7071", addr)
			}
			instances, err := fleet.New(urls, s.bearer())
			if err != nil {
				return err
			}
			listener, err := listen(cmd, addr)
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Inspector: http://%s/ (over %d instances; Ctrl-C stops it)\n", listener.Addr(), len(instances))
			return serveUntil(cmd.Context(), listener, dashboard.Handler(instances, dashboard.Access{}))
		},
	}
	cmd.Flags().StringVar(&addr, "addr", "127.0.0.1:7071", "the loopback address to listen on")
	return cmd
}

// listen takes any free port if the default one is in use.
func listen(cmd *cobra.Command, addr string) (net.Listener, error) {
	var config net.ListenConfig
	listener, err := config.Listen(cmd.Context(), "tcp", addr)
	if err != nil && !cmd.Flags().Changed("addr") {
		listener, err = config.Listen(cmd.Context(), "tcp", "127.0.0.1:0")
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another --addr, or 127.0.0.1:0 for any free port", err)
	}
	return listener, nil
}

// serveUntil serves until ctx ends.
func serveUntil(ctx context.Context, listener net.Listener, h http.Handler) error {
	server := &http.Server{Handler: h, ReadHeaderTimeout: 10 * time.Second}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })() // nothing served here is worth waiting for
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
