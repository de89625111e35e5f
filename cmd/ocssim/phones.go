package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

type phonesFlags struct {
	commonFlags
	population       phones.Config
	client           live.ClientConfig
	procedures, doic string
}

func phonesCommand() *cobra.Command {
	var f phonesFlags
	cmd := &cobra.Command{
		Use:   "phones",
		Short: "Play phones that all want to get back on the network, and print how many are",
		Long: `A phone is back when every request of its procedure has succeeded. After a refusal or
a missed deadline it waits for its retry timer, and begins the procedure again.`,
		Example: `  ocssim phones --connect tcp://127.0.0.1:3868 --phones 2500 --procedure ims --retry 2s
  ocssim phones --connect tcp://127.0.0.1:3868 --phones 1000 --spread 10s --retry 0`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.register(cmd, "sim.mme.example.net")
	flags, p := cmd.Flags(), &f.population
	flags.IntVar(&p.Phones, "phones", 1000, "how many there are, with consecutive IMSIs")
	flags.StringVar(&f.procedures, "procedure", "attach", "attach, ims, both, wifi, or requests such as air+ulr+ccr-i")
	flags.DurationVar(&p.Retry, "retry", 2*time.Second, "how long a phone waits after a failure; with 0 it gives up")
	flags.DurationVar(&p.Spread, "spread", 0, "the time over which the phones begin (default: --retry)")
	flags.DurationVar(&p.Deadline, "deadline", time.Second, "how long a phone waits for an answer")
	flags.DurationVar(&f.client.Duration, "duration", 0, "when to stop (default: when all are back)")
	flags.StringVar(&f.doic, "doic", "off", "the client's overload control: off, loss, or rate (which includes loss)")
	registerTraffic(flags, &f.client.Traffic)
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
	return f.runLive(cmd)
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
