//go:build bench

package overload

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	// registrations is how many the server can complete in a second.
	registrations = capacity / 4
	// A storm is measured from its third second to its end.
	stormOnset, stormEnd = 3, 15

	// The phones of a recovery, and the time after which it is given up.
	crowd, recoveryEnd = 2500, 30
	// leastTime is that until 95% of them can be back, in seconds.
	leastTime = 0.95 * crowd / registrations
)

// A population is a running ocssim phones.
type population struct {
	*rig.Process
	name string
	t    *testing.T
}

func startPhones(t *testing.T, number int, flags string) population {
	name := fmt.Sprintf("cscf%d.%s", number, clientRealm)
	return population{startOCSSIM(t, "phones --identity %s --realm %s --destination-realm %s --seed %d --imsi 99999%[4]d000000000 %s",
		name, clientRealm, rig.Realm, number, flags), name, t}
}

// phones starts a population with a link to every bridge.
func (n *network) phones(format string, args ...any) population {
	var urls []string
	for _, b := range n.bridges {
		urls = append(urls, b.URL)
	}
	n.clients++
	return startPhones(n.t, n.clients, fmt.Sprintf(format, args...)+" --connect "+strings.Join(urls, ","))
}

// steadily begins a procedure at a rate, and never retries.
func steadily(procedure string, rate, seconds int) string {
	return fmt.Sprintf("--procedure %s --phones %d --spread %ds --retry 0", procedure, rate*seconds, seconds)
}

// await waits for the end, and returns each second's sample and the total.
func (p population) await() (seconds []phones.Sample, total phones.Sample) {
	for done := false; !done; {
		known := len(seconds)
		rig.Await(p.t, "a second of "+p.name, func() bool {
			seconds = nil
			for line := range strings.Lines(p.Output()) {
				var s phones.Sample
				switch {
				case json.Unmarshal([]byte(line), &s) != nil: // a log line, or half a line
				case s.Total:
					total, done = s, true
				default:
					seconds = append(seconds, s)
				}
			}
			return done || len(seconds) > known
		})
	}
	return seconds, total
}

// registered returns the percentage of the most registrations that were possible in a tenfold storm.
func (n *network) registered(flags string) float64 {
	seconds, _ := n.phones("%s %s", steadily("ims", 10*registrations, stormEnd), flags).await()
	back := seconds[stormEnd-2].Back - seconds[stormOnset-2].Back
	return 100 * float64(back) / (stormEnd - stormOnset) / registrations
}

func (p population) percentBack() float64 {
	_, total := p.await()
	return 100 * total.Share()
}

func TestPhonesInAStorm(t *testing.T) {
	tb := newTable(t)
	row := func(name string, target float64, measure func(t *testing.T) float64) {
		t.Run(name, func(t *testing.T) { tb.atLeast(t, name, measure(t), target) })
	}
	for i, bridges := range []int{1, 3} {
		name := [...]string{"one bridge", "three bridges"}[i]
		row("IMS registrations at 10x, of the most possible: "+name, 95, func(t *testing.T) float64 {
			return newNetwork(t, bridges, "auto", fifoServer).registered("")
		})
		row("SWx under a 50% report, registered of those authenticated: "+name, 99, func(t *testing.T) float64 {
			n := newNetwork(t, bridges, "auto", fifoServer)
			n.Report("set realm " + rig.Realm + " --app swx --reduction 50")
			_, total := n.phones("%s", steadily("wifi", 400, 5)).await()
			return 100 * float64(total.Back) / float64(total.Passed[0])
		})
	}
	row("Others that attach while one phone loops", 99, func(t *testing.T) float64 {
		n := newNetwork(t, 1, "auto", fifoServer)
		n.client(12, "--rate 4000")
		return n.phones("%s", steadily("attach", 100, 10)).percentBack()
	})
	row("Gx sessions for sos served at 10x", 99.9, func(t *testing.T) float64 {
		n := newNetwork(t, 1, "auto", fifoServer)
		n.client(12, "--app gx --rate %g --subscribers 100000", 10*capacity)
		return n.phones("%s --apn sos", steadily("ccr-i", 100, 10)).percentBack()
	})
	row("The same under a 15% report, among updates", 99.9, func(t *testing.T) float64 {
		n := newNetwork(t, 1, "auto", "--capacity 5000")
		n.Report("set realm " + rig.Realm + " --app gx --reduction 15")
		n.client(7, "--app gx --rate 1000 --subscribers 100000 --requests ccr-i,ccr-u,ccr-u,ccr-u,ccr-t").await(1)
		return n.phones("%s --apn sos", steadily("ccr-i", 100, 5)).percentBack()
	})
	t.Run("random", func(t *testing.T) {
		got := newNetwork(t, 1, "auto", fifoServer).registered("--doic loss")
		tb.rows = append(tb.rows, fmt.Sprintf("| IMS registrations behind a DOIC client that sheds at random | | %.1f%% |", got))
	})
	row("The same with `send_reports: false`", 95, func(t *testing.T) float64 {
		n := newNetwork(t, 0, "auto", fifoServer)
		hidden := testnet.From("cscf1." + clientRealm).With("send_reports: false")
		n.bridges = append(n.bridges, n.Bridge("dra1."+rig.Realm, hidden, testnet.At(n.servers[0].name, n.servers[0].url)))
		return n.registered("--doic loss")
	})
}

func TestPhonesRecover(t *testing.T) {
	flags := fmt.Sprintf("--procedure ims --phones %d --retry 2s --duration %ds", crowd, recoveryEnd)
	tb := newTable(t)
	measure := func(t *testing.T, name, spread string) []phones.Sample {
		seconds, total := newNetwork(t, 1, "auto", fifoServer).phones("%s --spread %s", flags, spread).await()
		if total.Most == 0 {
			t.Fatal(total.Summary())
		}
		tb.atMost(t, "2,500 phones "+name+": time until 95% are back, of the least possible", total.Most/leastTime, 1.1, "x")
		return append(seconds, total)
	}
	var ours, theirs []phones.Sample
	t.Run("ocsd", func(t *testing.T) { ours = measure(t, "begin within 2 s", "2s") })
	t.Run("instant", func(t *testing.T) { measure(t, "begin in the same instant", "0") })
	t.Run("freeDiameter", func(t *testing.T) {
		s, url := startServer(t, 1, fifoServer), "tcp://"+rig.FreeAddress(t)
		p := startPhones(t, 1, flags+" --listen "+url)
		rig.StartFreeDiameter(t, rig.FreeDiameterConfig{
			Identity: "fd.relay.net", Realm: "relay.net",
			Peers: []rig.FreeDiameterPeer{{Identity: s.name, URL: s.url}, {Identity: p.name, URL: url}},
		})
		var total phones.Sample
		if theirs, total = p.await(); total.Good == 0 {
			t.Fatalf("the network is broken: %+v", total)
		}
		tb.rows = append(tb.rows, fmt.Sprintf("| Behind freeDiameter: back after %d s | | %.1f%% |", recoveryEnd, 100*total.Share()))
	})
	if ours != nil && theirs != nil {
		rig.Check(t, os.WriteFile(filepath.Join(rig.Root(t), "docs", "images", "recovery.svg"), plotRecovery(ours, theirs), 0o644))
	}
}
