package sdk_test

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const realm = "example.net"

// What clients announce.
var (
	legacy      []byte
	knowsLoss   = doic.Features{Vector: doic.FeatureLoss}.Append(nil, nil)
	knowsRate   = doic.Features{Vector: doic.FeatureLoss | doic.FeatureRate}.Append(nil, nil)
	knowsPeers  = doic.Features{Vector: doic.FeatureLoss | doic.FeaturePeerReport, SourceID: []byte("mme")}.Append(nil, nil)
	selectsRate = doic.Features{Vector: doic.FeatureRate}.Append(nil, nil)
)

// A stage is the agent "dra" in virtual time, between the client "mme" and the
// servers "a" and "b".
type stage struct {
	testing.TB
	*sdk.Node
	now        time.Time
	sequence   uint64
	client     *sdk.Peer
	candidates []sdk.Candidate
	// answers holds what each server puts in its answers, if anything.
	answers map[string]sdk.Answer
}

var servers = []string{"a", "b"}

func newStage(t testing.TB) *stage { return newStageOf(t, "dra", sdk.ProtectionAuto) }

func newStageOf(t testing.TB, identity string, protection sdk.Protection) *stage {
	node, err := sdk.NewNode(sdk.Config{
		Identity: identity, Realm: realm, Protection: protection,
		Logger: slog.New(slog.DiscardHandler), Random: rand.New(rand.NewPCG(1, 2)).Float64,
	})
	if err != nil {
		t.Fatal(err)
	}
	s := &stage{TB: t, Node: node, now: time.Now(), sequence: 1000, answers: map[string]sdk.Answer{}}
	s.client = node.NewPeer(sdk.PeerConfig{Identity: "mme", Realm: "visited.net"})
	for _, server := range servers {
		s.candidates = append(s.candidates, sdk.Candidate{Peer: node.NewPeer(sdk.PeerConfig{Identity: server, Realm: realm})})
	}
	return s
}

func (s *stage) pass(d time.Duration) { s.now = s.now.Add(d) }

func key(kind doic.ReportType, name string) doic.Key {
	return doic.Key{Type: kind, Application: doic.S6a, Name: name}
}

// issue makes the report that ocsd would for the claims, valid for 30 s.
func (s *stage) issue(k doic.Key, claims ...*ocsv1.Claim) *ocsv1.Report {
	s.sequence++
	r := &ocsv1.Report{Key: api.ProtoKey(k), Claims: claims, CopiesExpireTime: timestamppb.New(s.now.Add(30 * time.Second))}
	reports.Issue(r, s.sequence, s.now)
	return r
}

func (s *stage) apply(reports ...*ocsv1.Report) {
	s.Apply(s.now, &ocsv1.SyncResponse{Time: timestamppb.New(s.now), Reports: reports})
}

func percent(reduction uint32) *ocsv1.Claim {
	return &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Reduction: reduction, Validity: durationpb.New(30 * time.Second)}
}

func (s *stage) set(kind doic.ReportType, name string, reduction uint32) {
	s.apply(s.issue(key(kind, name), percent(reduction)))
}

// says makes a server add AVPs to its answers from now on.
func (s *stage) says(server string, avps ...[]byte) { s.relays(server, server, realm, avps...) }

// relays makes a server's answers come from a host behind it.
func (s *stage) relays(server, host, realm string, avps ...[]byte) {
	s.answers[server] = sdk.Answer{OriginHost: []byte(host), OriginRealm: []byte(realm), ResultCode: wire.ResultSuccess, AVPs: avps}
}

func olr(kind doic.ReportType, sequence uint64, reduction uint32) []byte {
	return doic.Report{Type: kind, Sequence: sequence, Reduction: reduction, Validity: 30 * time.Second}.Append(nil)
}

// request is realm-routed if host is empty.
func (s *stage) request(features []byte, host string) *sdk.Request {
	return &sdk.Request{
		From: s.client, Application: doic.S6a, Features: features, Priority: doic.PriorityDefault,
		OriginHost: []byte("mme"), OriginRealm: []byte("visited.net"), DestinationHost: []byte(host), DestinationRealm: []byte(realm),
	}
}

// An exchange is what became of one request.
type exchange struct {
	sdk.Decision
	server          string // empty if it was refused
	request, answer []byte // the overload AVPs that left the node
}

// send takes a request through the node. One that names a server goes there, and
// one for any other host goes to a.
func (s *stage) send(request *sdk.Request) exchange {
	candidates, names := s.candidates, servers
	switch string(request.DestinationHost) {
	case "":
	case "b":
		candidates, names = candidates[1:], names[1:]
	default:
		candidates = candidates[:1]
	}
	var t sdk.Transaction
	t.Begin(s.Node, request)
	e := exchange{Decision: t.Decide(s.now, request, candidates)}
	if e.Refused() {
		e.answer = t.AppendAnswerAVPs(nil, s.now, nil)
		return e
	}
	e.server, e.request = names[e.Candidate], t.AppendRequestAVPs(nil, request)
	if _, known := s.answers[e.server]; !known {
		s.says(e.server)
	}
	answer := s.answers[e.server]
	t.Answered(s.now, &answer)
	e.answer = t.AppendAnswerAVPs(nil, s.now, &answer)
	return e
}

// split is the part of the requests that each server gets.
type split struct{ a, b float64 }

// expect sends 10,000 requests in a second, and checks where they go.
func (s *stage) expect(request *sdk.Request, want split) {
	s.Helper()
	const count = 10000
	got := map[string]float64{}
	for range count {
		got[s.send(request).server] += 1.0 / count
		s.pass(time.Second / count)
	}
	if math.Abs(got["a"]-want.a) > 0.015 || math.Abs(got["b"]-want.b) > 0.015 {
		s.Errorf("a gets %.3f and b %.3f; want %+v", got["a"], got["b"], want)
	}
}

// expectAnswer sends requests until one is answered by a server, and checks the answer.
func (s *stage) expectAnswer(request *sdk.Request, want string) {
	s.Helper()
	for range 1000 {
		if e := s.send(request); !e.Refused() {
			s.expectAVPs(e.answer, want)
			return
		}
	}
	s.Error("every request was refused")
}

func (s *stage) expectAVPs(avps []byte, want string) {
	s.Helper()
	if got := describe(avps); got != want {
		s.Errorf("\n got %s\nwant %s", got, want)
	}
}

func describe(avps []byte) string {
	var parts []string
	for avp := range wire.All(avps) {
		var text string
		var source []byte
		switch avp.Code() {
		case doic.AVPSupportedFeatures:
			f, _ := doic.ParseFeatures(avp)
			text, source = fmt.Sprintf("features %#x", f.Vector), f.SourceID
			if f.PeerAlgorithm != 0 {
				text += fmt.Sprintf(" peer %#x", f.PeerAlgorithm)
			}
		case doic.AVPReport:
			r, _ := doic.ParseReport(avp)
			amount := fmt.Sprintf("%d%%", r.Reduction)
			if r.HasRate {
				amount = fmt.Sprintf("%d/s", r.Rate)
			}
			text, source = fmt.Sprintf("%v #%d %s %v", r.Type, r.Sequence, amount, r.Validity), r.SourceID
		case doic.AVPLoad:
			l, _ := doic.ParseLoad(avp)
			text, source = fmt.Sprintf("%s load %d", map[bool]string{false: "host", true: "peer"}[l.Peer], l.Value), l.SourceID
		}
		if len(source) > 0 {
			text += " of " + string(source)
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, ", ")
}

func (s *stage) expectIgnored(reason string) {
	s.Helper()
	for got, count := range s.Stats(s.now).Ignored {
		if (count > 0) != (got == reason) {
			s.Errorf("%d reports were ignored as %s; want only %q", count, got, reason)
		}
	}
}

func wellFormed(avps []byte) bool {
	for ok := len(avps)%4 == 0; ok; _, avps, ok = wire.Next(avps) {
		if len(avps) == 0 {
			return true
		}
	}
	return false
}
