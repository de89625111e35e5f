package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

var doicModes = map[string]doic.Feature{
	"off":  0,
	"loss": doic.FeatureLoss,
	"rate": doic.FeatureLoss | doic.FeatureRate,
}

type clientFlags struct {
	commonFlags
	config            live.ClientConfig
	application, doic string
	priority          uint8
}

func clientCommand() *cobra.Command {
	var f clientFlags
	cmd := &cobra.Command{
		Use:   "client",
		Short: "Send requests at a set rate, and print goodput and latency",
		Long: `Sends requests at the rate whatever comes back, as a crowd of subscribers does.
Goodput is the successful answers that arrive within the deadline.`,
		Example: `  ocssim client --connect tcp://127.0.0.1:3868 --rate 1000 --duration 10s
  ocssim client --connect tcp://127.0.0.1:3868 --rate 250,5s:5000,20s:250 --doic loss
  ocssim client --connect tcp://127.0.0.1:3868 --app gx --subscribers 10000 --in-flight 64`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.register(cmd, "sim.mme.example.net")
	flags := cmd.Flags()
	c := &f.config
	flags.Var(&c.Rate, "rate", "requests a second, such as 500 or 500,10s:5000,30s:500")
	flags.BoolVar(&c.Poisson, "poisson", false, "space the requests at random instead of evenly")
	flags.IntVar(&c.InFlight, "in-flight", 0, "instead of a rate, keep so many requests pending for each client")
	flags.DurationVar(&c.Duration, "duration", 0, "how long to send (default: until stopped)")
	flags.DurationVar(&c.Deadline, "deadline", time.Second, "how long an answer counts")
	flags.IntVar(&c.Clients, "clients", 1, "nodes that share the rate, each with its own identity and connections")
	flags.StringVar(&f.doic, "doic", "off", "overload control: off, loss, or rate (which includes loss)")
	flags.BoolVar(&c.Cheat, "cheat", false, "announce --doic, but ignore every report")
	flags.StringVar(&f.application, "app", "s6a", "s6a or gx")
	flags.StringSliceVar(&c.Requests, "requests", nil, "what each subscriber sends in turn: air, ulr, nor; ccr-i, ccr-u, ccr-t (default air, or ccr-i,ccr-u,ccr-t)")
	registerTraffic(flags, &c.Traffic)
	flags.Uint8Var(&f.priority, "priority", 0, "DRMP, from 0 (shed last) to 15 (default: none)")
	flags.IntVar(&c.Subscribers, "subscribers", 1, "subscribers with consecutive IMSIs")
	return cmd
}

// registerTraffic adds the flags that say whom requests are for, and where they go.
func registerTraffic(flags *pflag.FlagSet, t *live.Traffic) {
	flags.StringVar(&t.DestinationRealm, "destination-realm", "", "Destination-Realm (default: --realm)")
	flags.StringVar(&t.DestinationHost, "destination-host", "", "Destination-Host (default: route by realm)")
	flags.StringVar(&t.IMSI, "imsi", live.TestIMSI, "IMSI of the first subscriber")
	flags.StringVar(&t.PLMN, "plmn", "", "MCC and MNC of the visited network (default: the first 5 digits of --imsi)")
	flags.StringVar(&t.APN, "apn", "internet", "access point name, for Gx")
}

func parseDOIC(mode string) (doic.Feature, error) {
	features, known := doicModes[strings.ToLower(mode)]
	if !known {
		return 0, fmt.Errorf("--doic %q: use off, loss or rate", mode)
	}
	return features, nil
}

func (f *clientFlags) run(cmd *cobra.Command, _ []string) error {
	if err := f.parse(cmd); err != nil {
		return err
	}
	client, err := live.NewClient(f.config)
	if err != nil {
		return err
	}
	show := printer[live.ClientSample](cmd, &f.commonFlags)
	total, err := client.Run(cmd.Context(), show)
	if err == nil {
		show(total)
	}
	return err
}

func (f *clientFlags) parse(cmd *cobra.Command) (err error) {
	c := &f.config
	if c.Node, err = f.node(cmd); err != nil {
		return err
	}
	if c.Application, err = doic.ParseApplication(f.application); err != nil {
		return fmt.Errorf("--app: %w", err)
	}
	if c.DOIC, err = parseDOIC(f.doic); err != nil {
		return err
	}
	if cmd.Flags().Changed("priority") {
		c.Priority = new(doic.Priority(f.priority))
	}
	c.Seed = f.seed
	return nil
}
