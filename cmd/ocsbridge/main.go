// Command ocsbridge is a Diameter relay agent with overload control.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/diameterbridge"
	"github.com/ocsd-project/ocsd/internal/process/daemon"
)

func main() {
	var (
		file    string
		check   bool
		logging daemon.LogFlags
	)
	root := &cobra.Command{
		Use:   "ocsbridge --config FILE [--check]",
		Short: "A Diameter relay agent with overload control",
		Long: `ocsbridge relays Diameter between clients and servers, and protects the servers
from overload. SIGHUP reads the configuration again; SIGTERM drains and stops.
Each flag has a twin in the environment, such as OCSBRIDGE_CONFIG.`,
		Example:               "  ocsbridge --config bridge.yaml --check\n  ocsbridge --config bridge.yaml",
		Args:                  cobra.NoArgs,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log, err := logging.Logger(os.Stderr)
			switch {
			case err != nil:
				return err
			case file == "":
				return errors.New("--config FILE is required")
			case !check:
				return run(cmd.Context(), file, log)
			}
			if err = diameterbridge.Check(file); err == nil {
				fmt.Println(file + ": ok")
			}
			return err
		},
	}
	root.Flags().StringVar(&file, "config", "", "the configuration `FILE`, in YAML")
	root.Flags().BoolVar(&check, "check", false, "check the configuration and exit")
	logging.Register(root.Flags())
	daemon.Main(root)
}

func run(ctx context.Context, file string, log *slog.Logger) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	bridge, err := diameterbridge.Start(file, log)
	if err != nil {
		return err
	}
	defer bridge.Shutdown()
	daemon.NotifyStarted(log)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-hangup:
			_ = bridge.Reload() // It logs its failure.
		}
	}
}
