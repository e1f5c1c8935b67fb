package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
)

func forgetCommand(s *settings) *cobra.Command {
	return &cobra.Command{
		Use:               "forget NAME ID",
		Short:             "Drop one entry, by the id that entries shows",
		Example:           "  memoinspect forget main.lookupUser 5xk2m9qa-1f",
		Args:              argsBetween(2, 2),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if err := c.Forget(ctx, args[0], args[1]); err != nil {
				return withHint(err, "memoinspect entries "+args[0])
			}
			return out.Done("Forgot %s of %s.", args[1], args[0])
		}),
	}
}

func clearCommand(s *settings) *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:               "clear NAME",
		Short:             "Empty a function's table, seeds aside",
		Example:           "  memoinspect clear main.lookupUser --yes",
		Args:              argsBetween(1, 1),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if !yes && !out.Confirm(ctx, fmt.Sprintf("Clear %s at %s?", args[0], c)) {
				return errors.New("nothing was cleared")
			}
			if err := c.Clear(ctx, args[0]); err != nil {
				return withHint(err, "memoinspect list")
			}
			return out.Done("Cleared %s.", args[0])
		}),
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first (only a terminal is ever asked)")
	return cmd
}

// withHint adds to a refused name or id the command that lists what there is.
func withHint(err error, command string) error {
	if refusal, ok := errors.AsType[*dashboard.Error](err); remote.IsNotFound(err) || ok && strings.HasPrefix(refusal.Message, "id:") {
		return fmt.Errorf("%w; see %s", err, command)
	}
	return err
}
