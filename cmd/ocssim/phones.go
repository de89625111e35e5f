package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/internal/simulation/virtual"
)

type phonesFlags struct {
	commonFlags
	population       phones.Config
	client           live.ClientConfig
	procedures, doic string
	// For --virtual.
	virtual    bool
	network    virtual.Recovery
	protection string
}

var (
	virtualFlags   = []string{"virtual", "capacity", "latency", "bridges", "protection"}
	virtualClients = map[string]virtual.Kind{"off": virtual.Legacy, "loss": virtual.Loss, "rate": virtual.Rate}
)

func phonesCommand() *cobra.Command {
	var f phonesFlags
	cmd := &cobra.Command{
		Use:   "phones",
		Short: "Play phones that all want to get back on the network, and print how many are",
		Long: `A phone is back when every request of its procedure has succeeded. After a refusal or
a missed deadline it waits for its retry timer, and begins the procedure again.`,
		Example: `  ocssim phones --connect tcp://127.0.0.1:3868 --phones 2500 --procedure ims --retry 2s
  ocssim phones --connect tcp://127.0.0.1:3868 --phones 1000 --spread 10s --retry 0
  ocssim phones --virtual --phones 1000000 --retry 10s --capacity 40000 --bridges 3`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.register(cmd, "sim.mme.example.net")
	flags := cmd.Flags()
	p := &f.population
	flags.IntVar(&p.Phones, "phones", 1000, "how many there are, with consecutive IMSIs")
	flags.StringVar(&f.procedures, "procedure", "attach", "attach, ims, both, wifi, or requests such as air+ulr+ccr-i")
	flags.DurationVar(&p.Retry, "retry", 2*time.Second, "how long a phone waits after a failure; with 0 it gives up")
	flags.DurationVar(&p.Spread, "spread", 0, "the time over which the phones begin (default: --retry)")
	flags.DurationVar(&p.Deadline, "deadline", time.Second, "how long a phone waits for an answer")
	flags.DurationVar(&f.client.Duration, "duration", 0, "when to stop (default: when all are back)")
	flags.StringVar(&f.doic, "doic", "off", "the client's overload control: off, loss, or rate (which includes loss)")
	registerTraffic(flags, &f.client.Traffic)
	flags.BoolVar(&f.virtual, "virtual", false, "run in virtual time, with bridges, ocsd and a model server inside this process")
	flags.Float64Var(&f.network.Capacity, "capacity", 500, "with --virtual: the server's requests a second")
	flags.DurationVar(&f.network.Latency, "latency", 10*time.Millisecond, "with --virtual: the server's latency without a queue")
	flags.IntVar(&f.network.Bridges, "bridges", 1, "with --virtual: how many bridges there are")
	flags.StringVar(&f.protection, "protection", "auto", "with --virtual: the bridges' protection, auto or off")
	for _, virtualOnly := range virtualFlags {
		cmd.MarkFlagsMutuallyExclusive(virtualOnly, "connect")
		cmd.MarkFlagsMutuallyExclusive(virtualOnly, "listen")
	}
	return cmd
}

func (f *phonesFlags) run(cmd *cobra.Command, _ []string) (err error) {
	if f.population.Procedures, err = phones.ParseProcedures(f.procedures); err != nil {
		return fmt.Errorf("--procedure: %w", err)
	}
	if !cmd.Flags().Changed("spread") {
		f.population.Spread = f.population.Retry
	}
	if f.client.DOIC, err = parseDOIC(f.doic); err != nil {
		return err
	}
	if f.virtual {
		return f.runVirtual(cmd)
	}
	return f.runLive(cmd)
}

func (f *phonesFlags) runVirtual(cmd *cobra.Command) error {
	if f.protection != "auto" && f.protection != "off" {
		return fmt.Errorf("--protection %q: use auto or off", f.protection)
	}
	r := f.network
	r.Seed = f.seed
	r.Phones = f.population
	r.Unprotected = f.protection == "off"
	r.Client = virtualClients[strings.ToLower(f.doic)]
	population, err := r.Start()
	if err != nil {
		return err
	}
	population.Client.ShedsAtRandom = true // as on real links
	// Unprotected phones may never be back.
	longest := cmp.Or(f.client.Duration, 5*(r.Phones.Least(1, r.Capacity)+r.Phones.Retry)+r.Phones.Spread+time.Minute)
	show := printer[phones.Sample](cmd, &f.commonFlags)
	show(population.Run(longest, func(s phones.Sample) bool {
		show(s)
		return cmd.Context().Err() == nil
	}))
	return nil
}

func (f *phonesFlags) runLive(cmd *cobra.Command) (err error) {
	if f.client.Node, err = f.node(cmd); err != nil {
		return err
	}
	f.client.Seed = f.seed
	population, err := live.NewPhones(f.client, f.population)
	if err != nil {
		return err
	}
	show := printer[phones.Sample](cmd, &f.commonFlags)
	total, err := population.Run(cmd.Context(), show)
	if err == nil {
		show(total)
	}
	return err
}
