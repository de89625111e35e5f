// Command demo puts two model servers under a tenfold storm, first unprotected
// and then protected, and then sets and ends an operator's report. ocsd, the
// bridges and ocsctl are the real programs. Everything stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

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
	flag.DurationVar(&o.storm, "storm", 15*time.Second, "`length` of the protected storm")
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
	if o.storm < time.Second {
		return errors.New("the storm must last 1s or more")
	}
	s, err := openStage(o.bin)
	if err != nil {
		return err
	}
	defer s.close()
	if err := s.startOCSD(ctx, o.listen, o.http); err != nil {
		return err
	}
	introduce(s)
	for _, a := range script(o.storm) {
		if err := a.play(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

func introduce(s *stage) {
	fmt.Printf(`
    legacy client --+-- bridge dra1 --+-- server hss1
                    |    (ocsd)       |
    DOIC client   --+-- bridge dra2 --+-- server hss2

Together the servers can answer %[1]d requests a second. They know nothing of
overload control, and nobody has told ocsd their capacity. A request counts as
served if it succeeds within a second. Ctrl-C ends the demo early.

To try meanwhile, in another terminal (make demo HOLD=10m gives you time):

    %[2]s top
    %[2]s status
    %[2]s report list
    %[2]s explain --app s6a --realm example.net
    %[2]s report set host hss1.example.net --app s6a --reduction 100 --for 5s

The status page is http://%[3]s/
`, capacity, s.ocsctlLine(), s.http)
}
