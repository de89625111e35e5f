// Package command holds the commands of ocsctl.
//
// Each command is a method of app, in the file of its name. It calls ocsd over gRPC, turns the
// response into the types of package view, and prints those as a table or as JSON (output.go).
// An error decides the exit status (exit.go).
package command

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/process/daemon"
	"github.com/ocsd-project/ocsd/internal/process/manpage"
	"github.com/ocsd-project/ocsd/internal/process/version"
)

// An app is one run of ocsctl: the global flags, and what commands share.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	format         format
	ocsd           connection
	started        bool // the command line was accepted
}

// Main runs ocsctl and returns its exit status.
func Main() int {
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, format: formatTable}
	defer a.ocsd.close()
	ctx := daemon.SignalContext()
	cmd, err := a.root().ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		return exitInterrupted
	case !a.started:
		err = invalid(fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath()))
	}
	a.notef("%v", err)
	return exitStatus(err)
}

func (a *app) root() *cobra.Command {
	root := group("ocsctl", "Set, watch and explain Diameter overload control",
		a.reportCommand(),
		a.statusCommand(),
		a.nodeCommand(),
		a.peerCommand(),
		a.routeCommand(),
		a.topCommand(),
		a.traceCommand(),
		a.incidentCommand(),
		a.explainCommand(),
		a.protectionCommand(),
		a.overrideCommand(),
		a.policyCommand(),
		a.filterCommand(),
		a.inspectCommand(),
		a.exportCommand(),
		a.applyCommand(),
		a.versionCommand(),
	)
	root.Long = `ocsctl sets overload reports in ocsd, and shows what the fleet does with them.

Each flag has a twin in the environment, such as OCSCTL_ENDPOINTS.

` + exitStatusHelp
	root.Example = `  ocsctl top
  ocsctl report set host hss1.example.net --app s6a --reduction 40 --for 10m
  ocsctl report end host hss1.example.net --app s6a`
	root.Version = version.String()
	manpage.AddFlag(root)
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		return daemon.FlagsFromEnv(root.Name(), cmd.Flags())
	}
	root.PersistentFlags().VarP(&a.format, "output", "o", "table for people, or json for scripts")
	complete(root, "output", string(formatTable), string(formatJSON))
	a.ocsd.register(root.PersistentFlags())
	addCompletionCommand(root)
	a.noteStart(root)
	return root
}

// noteStart lets Main tell cobra's complaints about the command line from the
// failures of a command.
func (a *app) noteStart(cmd *cobra.Command) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			a.started = true
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		a.noteStart(child)
	}
}

// group makes a command that only holds others. Its examples are the first of
// each of theirs.
func group(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short}
	cmd.AddCommand(children...)
	makeGroup(cmd)
	var examples []string
	for _, child := range children {
		first, _, _ := strings.Cut(child.Example, "\n")
		examples = append(examples, first)
	}
	cmd.Example = strings.Join(examples, "\n")
	return cmd
}

// makeGroup refuses a mistyped subcommand, for which cobra would print the help
// and succeed.
func makeGroup(cmd *cobra.Command) {
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	cmd.SetFlagErrorFunc(func(at *cobra.Command, err error) error {
		// After a mistyped subcommand its flags are unknown too.
		if args := at.Flags().Args(); at.HasSubCommands() && len(args) > 0 {
			return at.ValidateArgs(args)
		}
		return err
	})
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			if cmd.HasParent() {
				return errors.New("a subcommand is needed")
			}
			return nil
		}
		if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %s?", args[0], strings.Join(similar, " or "))
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
}

// arguments accepts exactly the arguments named.
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("missing %s", strings.Join(names[len(args):], " and "))
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of ocsctl",
		Example: "  ocsctl version\n  ocsctl status    # those of the replicas",
		Args:    arguments(),
		RunE: func(*cobra.Command, []string) error {
			build := struct {
				Version string `json:"version"`
				Go      string `json:"go"`
			}{version.String(), runtime.Version()}
			return a.print(build, func(p *printer) { p.linef("ocsctl version %s", build.Version) })
		},
	}
}
