package e2e

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

var (
	// loss is the OC-Supported-Features of a plain DOIC client or server.
	loss        = rig.Features{Vector: rig.FeatureLoss}.AVP()
	lossAndRate = rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate}.AVP()

	toHSS1, toHSS2 = rig.ToHost(hss1), rig.ToHost(hss2)
	toFarRealm     = rig.ToRealm(farRealm)
	toFarHost      = slices.Concat(rig.ToHost(farHost), toFarRealm)
)

// A client sends the requests of one application.
type client struct {
	t *testing.T
	*rig.Peer
	application uint32
}

// forCase returns the client for one of ownApplications.
func (c client) forCase(t *testing.T, i int) client {
	return client{t, c.Peer, firstApplication + uint32(i)}
}

// withPeerReports returns the OC-Supported-Features of a client that takes them.
func (c client) withPeerReports() []byte {
	return rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: c.Host}.AVP()
}

func (c client) request(avps ...[]byte) rig.Message {
	return c.RequestOf(c.application, wire.CmdUpdateLocation, avps...)
}

// ask sends one request with the AVPs, and returns the answer.
func (c client) ask(avps ...[]byte) rig.Message {
	c.t.Helper()
	return c.Exchange(c.request(avps...))
}

// askUntil asks until the answer has the result.
func (c client) askUntil(result uint32, avps ...[]byte) (answer rig.Message) {
	c.t.Helper()
	rig.Eventually(c.t, func() error {
		for range 10 {
			if answer = c.ask(avps...); answer.Result() == result {
				return nil
			}
		}
		return fmt.Errorf("got result %d, want %d", answer.Result(), result)
	})
	return answer
}

func (c client) askMany(n int, avps ...[]byte) (answers []rig.Message) {
	c.t.Helper()
	for len(answers) < n {
		batch := make([]rig.Message, min(100, n-len(answers)))
		for i := range batch {
			batch[i] = c.request(avps...)
		}
		answers = append(answers, c.ExchangeAll(batch...)...)
	}
	return answers
}

// A split says what percentage of requests each server served, and what
// percentage got each other result.
type split map[string]float64

const throttled, tooBusy = "5012", "3004"

// With so many requests, chance exceeds the tolerance once in a million times.
const sampleSize, tolerance = 2400, 5

func splitOf(answers []rig.Message) split {
	s := split{}
	for _, answer := range answers {
		outcome := fmt.Sprint(answer.Result())
		if answer.Result() == wire.ResultSuccess {
			outcome = answer.Origin()
		}
		s[outcome]++
	}
	for outcome, n := range s {
		s[outcome] = math.Round(1000*n/float64(len(answers))) / 10
	}
	return s
}

// near allows for chance, but for no outcome that is not wanted at all.
func (s split) near(want split) bool {
	return maps.EqualFunc(s, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
}

// expect checks what becomes of requests with the AVPs, and returns the answers.
func (c client) expect(want split, avps ...[]byte) []rig.Message {
	c.t.Helper()
	size := sampleSize
	if len(want) == 1 {
		size = 200
	}
	answers := c.askMany(size, avps...)
	if got := splitOf(answers); !got.near(want) {
		c.t.Errorf("the requests of %s went %v, want %v", c.Host, got, want)
	}
	return answers
}

// expectReports checks the overload reports of an answer, in any order. A wanted
// Sequence of 0 stands for any.
func expectReports(t *testing.T, answer rig.Message, want ...rig.Report) {
	t.Helper()
	got := answer.Reports()
	missing := func(w rig.Report) bool {
		r, ok := answer.Report(w.Type)
		if w.Sequence == 0 {
			r.Sequence = 0
		}
		return !ok || r != w
	}
	if len(got) != len(want) || slices.ContainsFunc(want, missing) {
		t.Errorf("the answer of %s has the reports %+v, want %+v", answer.Origin(), got, want)
	}
}

func expectFeatures(t *testing.T, m rig.Message, want rig.Features) {
	t.Helper()
	if got, ok := m.Features(); !ok || got != want {
		t.Errorf("the message of %s has %d OC-Supported-Features: %+v, want %+v", m.Origin(), len(m.All(rig.AVPSupportedFeatures)), got, want)
	}
}

func expectNoOverloadAVPs(t *testing.T, answers ...rig.Message) {
	t.Helper()
	for _, answer := range answers {
		if avps := answer.All(rig.OverloadAVPs...); len(avps) > 0 {
			t.Fatalf("the answer of %s has the overload AVPs %x", answer.Origin(), avps)
		}
	}
}

func lastRequest(t *testing.T, server *rig.Peer) rig.Message {
	t.Helper()
	requests := server.Requests()
	if len(requests) == 0 {
		t.Fatalf("no request reached %s", server.Host)
	}
	return requests[len(requests)-1]
}

// report returns a report that outlasts the test.
func report(reportType uint32, sequence uint64, reduction uint32) rig.Report {
	return rig.Report{Type: reportType, Sequence: sequence, Validity: 600, Amount: reduction}
}

// issued returns an operator's report with the default validity.
func issued(reportType, reduction uint32) rig.Report {
	return rig.Report{Type: reportType, Validity: 30, Amount: reduction}
}
