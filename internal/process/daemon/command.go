// Package daemon holds what the commands share: flags from the environment,
// logging, listening, and the HTTP endpoints for monitoring.
//
// A command builds its cobra tree and passes it to [Main], which runs it with a context
// that ends on SIGINT or SIGTERM. The rest are separate helpers that a command may use.
package daemon

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocsd-project/ocsd/internal/process/manpage"
	"github.com/ocsd-project/ocsd/internal/process/version"
)

// Main runs root and exits, with status 1 and one line on standard error if it
// fails. It adds --version, --help-man and an environment variable for each flag, and
// takes over root's PersistentPreRunE to do so.
func Main(root *cobra.Command) {
	root.Version = version.String()
	manpage.AddFlag(root)
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		return FlagsFromEnv(root.Name(), cmd.Flags())
	}
	if err := root.ExecuteContext(SignalContext()); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err)
		os.Exit(1)
	}
}

// SignalContext returns a context that ends with the first SIGINT or SIGTERM.
// A second signal ends the process.
func SignalContext() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}

// FlagsFromEnv sets each flag that the command line left out from its variable in
// the environment: OCSD_DATA_DIR for --data-dir of the program ocsd. An empty
// variable counts as unset.
func FlagsFromEnv(program string, flags *pflag.FlagSet) error {
	var first error
	flags.VisitAll(func(f *pflag.Flag) {
		if first != nil || f.Changed || f.Name == "help" || f.Name == "version" {
			return
		}
		variable := strings.ToUpper(strings.ReplaceAll(program+"_"+f.Name, "-", "_"))
		if value := os.Getenv(variable); value != "" {
			if err := flags.Set(f.Name, value); err != nil {
				first = fmt.Errorf("%s: %w", variable, err)
			}
		}
	})
	return first
}
