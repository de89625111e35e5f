package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/grpc"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/internal/local"
)

const bridgeConfig = `identity: %s
realm: example.net
listen: ["tcp://%s"]
http: %s
ocsd: {endpoints: ["%s"]}
protection: %s
peers:
  - identity: cscf.example.net
  - {identity: hss1.example.net, connect: "%s"}
routes:
  - {realm: example.net, peers: [hss1.example.net]}
`

// A stage is what lasts through all acts: ocsd, and a directory.
type stage struct {
	bin, dir   string
	grpc, http string // ocsd's addresses
	conn       *grpc.ClientConn
	cleanups   []func()
}

func openStage(bin string) (*stage, error) {
	dir, err := os.MkdirTemp("", "ocsd-demo-")
	return &stage{bin: bin, dir: dir}, err
}

func (s *stage) close() {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
	if err := os.RemoveAll(s.dir); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
	}
}

// claim replaces each address that is empty or taken with a free one.
func (s *stage) claim(addresses ...*string) error {
	for _, address := range addresses {
		if *address != "" {
			if listener, err := net.Listen("tcp", *address); err == nil {
				listener.Close()
				continue
			}
		}
		free, release, err := local.Reserve()
		if err != nil {
			return err
		}
		*address = free
		s.cleanups = append(s.cleanups, release)
	}
	return nil
}

func (s *stage) startOCSD(ctx context.Context, grpc, http string) error {
	s.grpc = grpc
	s.http = http
	if err := s.claim(&s.grpc, &s.http); err != nil {
		return err
	}
	ocsd, err := startDaemon(ctx, s.http, filepath.Join(s.bin, "ocsd"), "--listen", s.grpc, "--http", s.http, "--data-dir", filepath.Join(s.dir, "data"))
	if err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, ocsd.stop)
	s.conn, err = sdk.Dial(sdk.Connection{Endpoints: []string{s.grpc}})
	if err == nil {
		s.cleanups = append(s.cleanups, func() { s.conn.Close() })
	}
	return err
}

func (s *stage) startBridge(ctx context.Context, identity, protection, hss string) (bridge *daemon, address transport.Address, err error) {
	var diameter, http string
	if err := s.claim(&diameter, &http); err != nil {
		return nil, address, err
	}
	if address, err = transport.Parse("tcp://" + diameter); err != nil {
		return nil, address, err
	}
	file := filepath.Join(s.dir, identity+".yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, bridgeConfig, identity, diameter, http, s.grpc, protection, hss), 0o600); err != nil {
		return nil, address, err
	}
	bridge, err = startDaemon(ctx, http, filepath.Join(s.bin, "ocsbridge"), "--config", file)
	return bridge, address, err
}

// ocsctlLine is what a user types to reach this ocsd.
func (s *stage) ocsctlLine() string {
	line := filepath.Join(s.bin, "ocsctl")
	if s.grpc != server.DefaultListen || os.Getenv("OCSCTL_ENDPOINTS") != "" {
		line += " --endpoints " + s.grpc
	}
	return line
}

// strongestReport describes the report in force that asks for the most.
func (s *stage) strongestReport(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	list, err := ocsv1.NewOperatorServiceClient(s.conn).ListReports(ctx, &ocsv1.ListReportsRequest{})
	if err != nil {
		return "(ocsd does not answer)"
	}
	active := slices.DeleteFunc(view.ReportsOf(list).Reports, func(r view.Report) bool { return !r.Active() })
	if len(active) == 0 {
		return "none"
	}
	// The clients route by realm, so among equals the realm's is the one they feel.
	slices.Reverse(active)
	r := slices.MaxFunc(active, func(a, b view.Report) int { return cmp.Compare(a.Reduction, b.Reduction) })
	return fmt.Sprintf("%s %s, %s", r.Type, r.Amount(), r.Source)
}
