// Memoinspect looks into the memoized functions of a running service, through
// the handler of package inspector.
//
// Run "memoinspect demo" to see it work, and "memoinspect help" for the rest.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/memo/memo/cmd/memoinspect/internal/remote"
	"github.com/memo/memo/cmd/memoinspect/internal/terminal"
	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/value/render"
)

// version is set by the linker in a release build.
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	os.Exit(execute(ctx, newRoot()))
}

func execute(ctx context.Context, root *cobra.Command) (exitCode int) {
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	exitCode = 1
	if refusal, ok := errors.AsType[*dashboard.Error](err); ok && refusal.Partial {
		exitCode = exitPartial
	}
	if asJSON, _ := root.PersistentFlags().GetBool("json"); asJSON || slices.Contains(os.Args, "--json") { // a wrong flag ends the parsing
		out := terminal.New(nil, root.ErrOrStderr(), nil, true)
		_, _ = out.PrintJSON(dashboard.Error{Message: err.Error(), Partial: exitCode == exitPartial}), out.Flush()
		return exitCode
	}
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	for i, line := range lines {
		lines[i] = render.Escape(strings.TrimSpace(line))
	}
	fmt.Fprintln(root.ErrOrStderr(), "memoinspect:", strings.Join(lines, "\n  "))
	return exitCode
}

// exitPartial is the status when only some instances answered, or took a change.
const exitPartial = 2

const defaultAddr = "127.0.0.1:7070"

// settings are the flags that all commands share.
type settings struct {
	url, token string
	json       bool
}

func (s *settings) bearer() string { return cmp.Or(s.token, os.Getenv("MEMOINSPECT_TOKEN")) }

func (s *settings) client() (*remote.Client, error) {
	return remote.New(cmp.Or(s.url, os.Getenv("MEMOINSPECT_URL"), defaultAddr), s.bearer())
}

// withClient makes a command's RunE from a func that needs a client and a printer.
func (s *settings) withClient(run func(ctx context.Context, c *remote.Client, out *terminal.Printer, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := s.client()
		if err != nil {
			return err
		}
		out := terminal.New(cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr(), s.json)
		if err = run(cmd.Context(), c, out, args); err == nil && out.Incomplete != "" {
			err = &dashboard.Error{Message: out.Incomplete, Partial: true}
		}
		if remote.IsNotFound(err) && len(args) > 0 {
			err = suggest(cmd.Context(), c, args[0], err)
		}
		return cmp.Or(err, out.Flush())
	}
}

func newRoot() *cobra.Command {
	s := &settings{}
	root := &cobra.Command{
		Use:   "memoinspect",
		Short: "Look into the memoized functions of a running Go service",
		Long: "memoinspect looks into the memoized functions of a running Go service.\n" +
			"Point it at the address where the service mounts inspector.Handler.",
		Example: `  memoinspect demo
  memoinspect list --url localhost:8080/debug/memo
  memoinspect show main.lookupUser
  memoinspect search 4711`,
		Version:       cmp.Or(version, moduleVersion()),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	flags := root.PersistentFlags()
	flags.StringVar(&s.url, "url", "", "the inspector's address (default $MEMOINSPECT_URL, or "+defaultAddr+")")
	flags.StringVar(&s.token, "token", "", "the inspector's token (default $MEMOINSPECT_TOKEN)")
	flags.BoolVar(&s.json, "json", false, "print JSON")
	root.AddCommand(listCommand(s), showCommand(s), entriesCommand(s), searchCommand(s), topCommand(s), adviseCommand(s),
		forgetCommand(s), forgetTagCommand(s), clearCommand(s), switchCommand(s, true), switchCommand(s, false), serveCommand(s), demoCommand(s))
	return root
}

func moduleVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// argsBetween is like cobra.RangeArgs, with an error that shows the usage.
func argsBetween(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("wrong number of arguments; the usage is: %s; see %s --help", cmd.UseLine(), cmd.CommandPath())
		}
		return nil
	}
}

// completeName completes a first argument with the names of the functions.
func (s *settings) completeName(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	if c, err := s.client(); err == nil && len(args) == 0 {
		overview, _ := c.Functions(cmd.Context()) // a shell has nowhere to show an error
		for _, f := range overview.Functions {
			names = append(names, render.Escape(f.Name))
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
