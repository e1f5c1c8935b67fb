package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/memo/memo/internal/value/render"
)

func forgetCommand(s *settings) *cobra.Command {
	return &cobra.Command{
		Use:               "forget NAME ID",
		Short:             "Drop one entry, by the id that entries shows",
		Example:           "  memoinspect forget main.lookupUser 5xk2m9qa-1f",
		Args:              argsBetween(2, 2),
		ValidArgsFunction: s.completeName,
		RunE: s.withClient(func(ctx context.Context, c *client, out *printer, args []string) error {
			if err := c.Forget(ctx, args[0], args[1]); err != nil {
				return withHint(err, "memoinspect entries "+args[0])
			}
			return out.done("Forgot %s of %s.", args[1], args[0])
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
		RunE: s.withClient(func(ctx context.Context, c *client, out *printer, args []string) error {
			if !yes && !out.confirm(ctx, fmt.Sprintf("Clear %s at %s?", args[0], c)) {
				return errors.New("nothing was cleared")
			}
			if err := c.Clear(ctx, args[0]); err != nil {
				return withHint(err, "memoinspect list")
			}
			return out.done("Cleared %s.", args[0])
		}),
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first (only a terminal is ever asked)")
	return cmd
}

func (p *printer) done(format string, args ...any) error {
	if p.json {
		return p.printJSON(map[string]bool{"ok": true})
	}
	p.line(plain, format, args...)
	return nil
}

// confirm asks a person at a terminal. A script is taken at its word.
func (p *printer) confirm(ctx context.Context, question string) bool {
	if f, ok := p.input.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) || p.width == 0 {
		return true
	}
	fmt.Fprint(p, render.Escape(question), " [y/N] ")
	answered := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(p.input).ReadString('\n') // no answer is a no
		answered <- strings.ToLower(strings.TrimSpace(answer))
	}()
	if p.Flush() != nil {
		return false
	}
	select {
	case answer := <-answered:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
