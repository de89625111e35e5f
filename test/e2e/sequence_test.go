package e2e

import (
	"os"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A sequence follows the numbers of one host report, as a client sees them.
type sequence struct {
	*network
	c    client
	last uint64
}

func newSequence(t *testing.T) *sequence {
	n := newNetwork(t)
	return &sequence{network: n, c: n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))}
}

func (s *sequence) expectNew(reduction, validity uint32) {
	s.t.Helper()
	got, _ := s.c.hostReport()
	if got.Sequence <= s.last || got.Amount != reduction || got.Validity != validity {
		s.t.Errorf("got %+v after number %d, want %d%% for %d s", got, s.last, reduction, validity)
	}
	s.last = got.Sequence
}

// setAgain waits for the bridge, sets the report, and expects a higher number.
func (s *sequence) setAgain(reduction uint32) {
	s.t.Helper()
	s.OCSD.AwaitLinks(dra1)
	s.set("host %s --app s6a --reduction %d", hss1, reduction)
	s.expectNew(reduction, 30)
}

func (s *sequence) wipe() {
	s.OCSD.Kill()
	rig.Check(s.t, os.RemoveAll(s.OCSD.DataDir))
	s.OCSD.Start()
}

func TestEveryChangeGetsAHigherNumber(t *testing.T) {
	s := newSequence(t)
	s.setAgain(40)
	s.setAgain(20)
	s.set("host %s --app s6a --reduction 20 --validity 24h", hss1)
	s.expectNew(20, 86400)
	s.end("host %s --app s6a", hss1)
	s.expectNew(0, 0)
	s.setAgain(40)
}

func TestNumbersRiseAcrossAKillAndAWipe(t *testing.T) {
	s := newSequence(t)
	s.setAgain(10)
	s.OCSD.Kill()
	s.OCSD.Start()
	s.setAgain(20)
	s.wipe()
	s.setAgain(30)
}

func TestNumbersRiseWhenTheClockStepsBack(t *testing.T) {
	s := newSequence(t)
	s.OCSD.Stop()
	// The binary cannot be given another clock, so this ocsd takes its place.
	ahead := ocsdtest.Start(t, func(c *server.Config) {
		c.Listen, c.Store.DataDir = s.OCSD.Address, s.OCSD.DataDir
		c.Clock = func() time.Time { return time.Now().Add(time.Hour) }
	})
	s.setAgain(10)
	if s.last < uint64(time.Now().Add(time.Hour/2).UnixMicro()) {
		t.Fatalf("number %d is not from the future", s.last)
	}
	ahead.Stop()

	s.OCSD.Start()
	s.setAgain(20)
	// Now only the bridge remembers.
	s.wipe()
	s.setAgain(30)
}
