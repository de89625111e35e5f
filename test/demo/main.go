// Command demo has a crowd of phones register at a model HSS, first unprotected and
// then protected. ocsd and the bridge are the real programs. Everything stays on
// loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/server"
)

type options struct {
	bin, listen, http string
	storm             time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.bin, "bin", "bin", "`directory` of ocsd, ocsbridge and ocsctl")
	flag.StringVar(&o.listen, "listen", server.DefaultListen, "ocsd's gRPC `address`, unless it is taken")
	flag.StringVar(&o.http, "http", server.DefaultHTTP, "ocsd's HTTP `address`, unless it is taken")
	flag.DurationVar(&o.storm, "storm", 20*time.Second, "least `time` in which the HSS can register all the phones, which sets their number")
	flag.Parse()

	// A closed terminal or pipe must leave nothing behind either.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, o)
	interrupted := ctx.Err() != nil
	stop()
	if err != nil && !interrupted {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
	fmt.Println("\nEverything is stopped and removed.")
}

func run(ctx context.Context, o options) error {
	if o.storm < time.Second || o.storm > time.Hour {
		return errors.New("the storm must last from 1s to 1h")
	}
	s, err := openStage(o.bin)
	if err != nil {
		return err
	}
	defer s.close()
	if err := s.startOCSD(ctx, o.listen, o.http); err != nil {
		return err
	}
	population := crowd(o.storm)
	introduce(s, population)
	var outcomes []string
	for _, a := range script(o.storm) {
		total, err := a.play(ctx, s, population)
		if err != nil {
			return err
		}
		outcomes = append(outcomes, fmt.Sprintf("%-19s %s", a.title+":", total.Summary()))
	}
	fmt.Printf("\n%s\nThe least possible time until 95%% is %.1f s.\n", strings.Join(outcomes, "\n"), population.Least(0.95, capacity).Seconds())
	return nil
}

func introduce(s *stage, population phones.Config) {
	fmt.Printf(`
    phones -- CSCF -- bridge -- HSS
                      (ocsd)

After an outage, %[1]d phones register with IMS. Each needs four answers in a row
(UAR, MAR, UAR, SAR), each within a second, or it begins again %[2]v later. The HSS
can answer %[3]d requests a second. Neither it nor the CSCF knows of overload
control, and nobody has told ocsd the capacity. Ctrl-C ends the demo early.

To try meanwhile, in another terminal (make demo HOLD=10m gives you time):

    %[4]s top
    %[4]s status
    %[4]s report list
    %[4]s explain --app cx --realm example.net
    %[4]s report set realm example.net --app cx --rate 200 --for 5s

The status page is http://%[5]s/
`, population.Phones, population.Retry, capacity, s.ocsctlLine(), s.http)
}
