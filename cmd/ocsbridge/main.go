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

const program = "ocsbridge"

func main() {
	var (
		file        string
		check, show bool
		pid         int
		logging     daemon.LogFlags
	)
	root := &cobra.Command{
		Use:   "ocsbridge (--config FILE [--check [--print]] | --reload PID)",
		Short: "A Diameter relay agent with overload control",
		Long: `ocsbridge relays Diameter between clients and servers, and protects the servers
from overload. SIGHUP reads the configuration again, and so does --reload, which
also tells the outcome. SIGTERM drains and stops.
Each flag has a twin in the environment, such as OCSBRIDGE_CONFIG.`,
		Example:               "  ocsbridge --config bridge.yaml --check\n  ocsbridge --config bridge.yaml\n  ocsbridge --reload $(pidof ocsbridge)",
		Args:                  cobra.NoArgs,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log, err := logging.Logger(os.Stderr)
			switch {
			case err != nil:
				return err
			case cmd.Flags().Changed("reload") && (check || show):
				return errors.New("--reload goes with neither --check nor --print")
			case cmd.Flags().Changed("reload"):
				return reload(pid)
			case file == "":
				return errors.New("--config FILE is required")
			case show:
				return diameterbridge.Print(os.Stdout, file)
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
	root.Flags().BoolVar(&show, "print", false, "check the configuration, print it as it was understood, and exit")
	root.Flags().IntVar(&pid, "reload", 0, "have the running bridge with this `PID` read its file again, and fail if it refuses")
	logging.Register(root.Flags())
	daemon.Main(root)
}

func reload(pid int) error {
	outcome, err := daemon.RequestReload(program, pid)
	if err == nil {
		fmt.Println(outcome)
	}
	return err
}

func run(ctx context.Context, file string, log *slog.Logger) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	bridge, err := diameterbridge.Start(file, log)
	if err != nil {
		return err
	}
	defer bridge.Shutdown()
	err = daemon.ListenForReloads(ctx, program, func() (string, error) {
		err := bridge.Reload()
		return fmt.Sprintf("%s: reloaded, hash %s", file, bridge.ConfigHash()), err
	})
	if err != nil {
		log.Warn("--reload will not reach this bridge; SIGHUP does", "error", err)
	}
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
