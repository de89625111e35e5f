package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

var fullOutcomes = map[string]model.Outcome{"drop": model.Dropped, "3004": model.Busy, "5012": model.Failed}

type serverFlags struct {
	commonFlags
	config                      live.ServerConfig
	applications, pools, atOnce []string
	whenFull                    string
	busy                        bool
}

func serverCommand() *cobra.Command {
	var f serverFlags
	cmd := &cobra.Command{
		Use:   "server",
		Short: "Run a model server with a known capacity",
		Long: `Answers requests as fast as the model allows, until it is stopped. Unless flags say
otherwise, a request waits in a FIFO queue, takes a worker, and gets 2001 after a fixed delay.`,
		Example: `  ocssim server --listen tcp://127.0.0.1:3869 --capacity 500 --latency 10ms
  ocssim server --listen tcp://127.0.0.1:3869 --capacity 1000,20s:500 --queue 200 --busy
  ocssim server --listen tcp://127.0.0.1:3869 --pool air=500 --pool ulr=200 --instant 0.05`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.register(cmd, "hss1.example.net")
	flags := cmd.Flags()
	flags.StringSliceVar(&f.applications, "app", []string{"s6a", "gx", "gy", "cx", "swx"}, "applications to announce, by name or number")
	flags.Var(&f.config.Capacity, "capacity", "requests a second, such as 1000 or 1000,20s:500 (default: no limit)")
	flags.StringArrayVar(&f.pools, "pool", nil, "a `command=capacity` with workers and a queue of its own, such as ulr=200; may be repeated")
	flags.StringSliceVar(&f.atOnce, "at-once", nil, "`commands` that need no worker, by name or code, such as nor")
	registerModel(flags, &f.config.Queueing)
	flags.StringVar(&f.whenFull, "when-full", "drop", "what a full queue does: drop, 3004 or 5012")
	flags.BoolVar(&f.busy, "busy", false, "the same as --when-full 3004")
	flags.BoolVar(&f.config.DOIC, "doic", false, "report its own overload and load")
	return cmd
}

func registerModel(flags *pflag.FlagSet, m *model.Config) {
	flags.DurationVar(&m.Latency, "latency", 0, "mean latency without a queue (default: 1/capacity)")
	flags.IntVar(&m.Workers, "workers", 0, "requests served side by side (default: capacity × latency)")
	flags.Float64Var(&m.Spread, "spread", 0, "sigma of log-normal service times: 0 is constant, 1 a heavy tail")
	flags.BoolVar(&m.Sharded, "sharded", false, "give each worker a queue of its own")
	flags.BoolVar(&m.TimeSharing, "time-sharing", false, "start every request at once, and divide the workers among them")
	flags.IntVar(&m.Slowdown, "slowdown", 0, "length of queue at which service takes twice as long (default: none)")
	flags.Float64Var(&m.Instant, "instant", 0, "`share` of the requests, from 0 to 1, that are answered at once as for an unknown subscriber")
	flags.Float64Var(&m.Errors, "errors", 0, "`share` of the requests that get 5012 whatever the load")
	flags.Float64Var(&m.ThirdParty, "third-party", 0, "`share` of the requests that also wait for another system")
	flags.DurationVar(&m.ThirdPartyDelay, "third-party-delay", 0, "how long those wait")
	flags.DurationVar(&m.Batch, "batch", 0, "send the answers together at this interval")
	flags.DurationVar(&m.Pause, "pause", 0, "stop the workers for so long, once in each --pause-interval")
	flags.DurationVar(&m.PauseInterval, "pause-interval", 0, "time from one pause to the next")
	flags.IntVar(&m.QueueLimit, "queue", 0, "requests that may wait (default 1000000)")
	flags.Float64Var(&m.RefusalCost, "refusal-cost", 0, "work for a request that finds the queue full, as a `share` of a request's")
}

func (f *serverFlags) run(cmd *cobra.Command, _ []string) error {
	if err := f.parse(cmd); err != nil {
		return err
	}
	server, err := live.NewServer(f.config)
	if err != nil {
		return err
	}
	show := printer[live.ServerSample](cmd, &f.commonFlags)
	show(server.Run(cmd.Context(), show))
	return nil
}

func (f *serverFlags) parse(cmd *cobra.Command) (err error) {
	c := &f.config
	if c.Node, err = f.node(cmd); err != nil {
		return err
	}
	c.Seed = f.seed
	for _, name := range f.applications {
		application, err := doic.ParseApplication(name)
		if err != nil {
			return fmt.Errorf("--app: %w", err)
		}
		c.Applications = append(c.Applications, application)
	}
	for _, name := range f.atOnce {
		command, err := live.ParseCommand(name)
		if err != nil {
			return fmt.Errorf("--at-once: %w", err)
		}
		c.AtOnce = append(c.AtOnce, command)
	}
	c.Pools = map[uint32]live.Schedule{}
	for _, text := range f.pools {
		if err := f.addPool(text); err != nil {
			return fmt.Errorf("--pool %q: %w", text, err)
		}
	}
	return f.parseWhenFull(cmd)
}

func (f *serverFlags) addPool(text string) error {
	name, rates, found := strings.Cut(text, "=")
	if !found {
		return errors.New("give a command and its capacity, such as ulr=200")
	}
	command, err := live.ParseCommand(name)
	if err != nil {
		return err
	}
	if f.config.Pools[command] != nil {
		return errors.New("the command has a pool already")
	}
	var capacity live.Schedule
	err = capacity.Set(rates)
	f.config.Pools[command] = capacity
	return err
}

func (f *serverFlags) parseWhenFull(cmd *cobra.Command) error {
	outcome, known := fullOutcomes[strings.ToLower(f.whenFull)]
	switch {
	case !known:
		return fmt.Errorf("--when-full %q: use drop, 3004 or 5012", f.whenFull)
	case f.busy && cmd.Flags().Changed("when-full") && outcome != model.Busy:
		return errors.New("give either --busy or --when-full")
	case f.busy:
		outcome = model.Busy
	}
	f.config.Queueing.WhenFull = outcome
	return nil
}
