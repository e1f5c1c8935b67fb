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
			forgotten, err := c.Forget(ctx, args[0], args[1])
			if err != nil {
				return withHint(err, "memoinspect entries "+args[0])
			}
			return out.Done("%s", strings.TrimSpace(fmt.Sprintf("Forgot %s of %s. %s", args[1], args[0], forgotten.Note)))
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
	return withYes(cmd, &yes)
}

func withYes(cmd *cobra.Command, yes *bool) *cobra.Command {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "do not ask first (only a terminal is ever asked)")
	return cmd
}

func forgetTagCommand(s *settings) *cobra.Command {
	var yes, dryRun bool
	cmd := &cobra.Command{
		Use:     "forget-tag TAG",
		Short:   "Drop the entries with a tag, in every function",
		Example: "  memoinspect forget-tag user:4711",
		Args:    argsBetween(1, 1),
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			tagged, err := c.Tag(ctx, args[0])
			verb := "Found"
			switch {
			case err != nil:
			case dryRun:
				out.Incomplete = tagged.Incomplete
			case !yes && !out.Confirm(ctx, fmt.Sprintf("Forget %s at %s?", describeTagged(tagged), c)):
				err = errors.New("nothing was forgotten")
			default:
				verb = "Forgot"
				tagged, err = c.ForgetTag(ctx, args[0])
			}
			if err != nil {
				return err
			}
			if out.JSON {
				return out.PrintJSON(tagged)
			}
			out.Paragraph(terminal.Plain, "%s %s.", verb, describeTagged(tagged))
			return nil
		}),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only count them")
	return withYes(cmd, &yes)
}

func describeTagged(t dashboard.Tagged) string {
	text := fmt.Sprintf("%s entries with the tag %q", dashboard.Count(uint64(t.Entries)), t.Tag)
	if t.Entries == 1 {
		text = fmt.Sprintf("1 entry with the tag %q", t.Tag)
	}
	var parts []string
	for _, in := range t.Functions {
		parts = append(parts, dashboard.Count(uint64(in.Entries))+" in "+in.Name)
	}
	if parts != nil {
		text += " (" + strings.Join(parts, ", ") + ")"
	}
	return text
}

func switchCommand(s *settings, on bool) *cobra.Command {
	var yes bool
	name, state, short := "disable", "off", "Have every call of a function run uncached; its table is kept"
	if on {
		name, state, short = "enable", "on", "Undo disable"
	}
	return withYes(&cobra.Command{
		Use:               name + " NAME",
		Short:             short,
		Example:           "  memoinspect " + name + " main.lookupUser",
		Args:              argsBetween(1, 1),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error {
			if !on && !yes && !out.Confirm(ctx, fmt.Sprintf("Switch off %s at %s?", args[0], c)) {
				return errors.New("nothing was switched")
			}
			if err := c.SetEnabled(ctx, args[0], on); err != nil {
				return withHint(err, "memoinspect list")
			}
			return out.Done("Switched %s %s.", state, args[0])
		}),
	}, &yes)
}

// withHint adds to a refused name or id the command that lists what there is.
func withHint(err error, command string) error {
	if refusal, ok := errors.AsType[*dashboard.Error](err); remote.IsNotFound(err) || ok && strings.HasPrefix(refusal.Message, "id:") {
		return fmt.Errorf("%w; see %s", err, command)
	}
	return err
}
