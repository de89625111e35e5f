package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

func serverCommand() *cobra.Command {
	var (
		common       commonFlags
		config       live.ServerConfig
		applications []string
	)
	cmd := &cobra.Command{
		Use:   "server",
		Short: "Run a model server with a known capacity",
		Long: `Answers every request with 2001, as fast as the model allows, until it is stopped.
A request waits in a FIFO queue, takes a worker, and leaves after a fixed delay.`,
		Example: `  ocssim server --listen tcp://127.0.0.1:3869 --capacity 500 --latency 10ms
  ocssim server --listen tcp://127.0.0.1:3869 --capacity 1000,20s:500 --queue 200 --busy`,
		Args: cobra.NoArgs,
	}
	common.register(cmd, "hss1.example.net")
	flags := cmd.Flags()
	flags.StringSliceVar(&applications, "app", []string{"s6a", "gx", "gy"}, "applications to announce, by name or number")
	flags.Var(&config.Capacity, "capacity", "requests a second, such as 1000 or 1000,20s:500 (default: no limit)")
	flags.DurationVar(&config.Queueing.Latency, "latency", 0, "mean latency without a queue (default: 1/capacity)")
	flags.IntVar(&config.Queueing.Workers, "workers", 0, "requests served side by side (default: capacity × latency)")
	flags.Float64Var(&config.Queueing.Spread, "spread", 0, "sigma of log-normal service times: 0 is constant, 1 a heavy tail")
	flags.IntVar(&config.Queueing.QueueLimit, "queue", 0, "requests that may wait; more are dropped (default 1000000)")
	flags.BoolVar(&config.Busy, "busy", false, "answer 3004 instead of dropping")
	flags.IntVar(&config.Queueing.Slowdown, "slowdown", 0, "length of queue at which service takes twice as long (default: none)")
	flags.BoolVar(&config.DOIC, "doic", false, "report its own overload and load")

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if config.Node, err = common.node(cmd); err != nil {
			return err
		}
		for _, name := range applications {
			application, err := doic.ParseApplication(name)
			if err != nil {
				return fmt.Errorf("--app: %w", err)
			}
			config.Applications = append(config.Applications, application)
		}
		config.Seed = common.seed
		server, err := live.NewServer(config)
		if err != nil {
			return err
		}
		show := printer[live.ServerSample](cmd, &common)
		show(server.Run(cmd.Context(), show))
		return nil
	}
	return cmd
}
