package sdk_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// outcomes returns those that the node has counted for hosts and realms.
func (s *stage) outcomes() (lines []string) {
	for _, o := range s.Poll(s.now).GetMeasurement().GetOutcomes() {
		what := strings.TrimPrefix(o.GetFailure().String(), "FAILURE_")
		switch {
		case o.GetExperimental():
			what = fmt.Sprint("experimental ", o.GetResultCode())
		case o.GetResultCode() != 0:
			what = fmt.Sprint(o.GetResultCode())
		case o.GetUnrouted():
			what += " unrouted"
		}
		if key := api.Key(o.GetKey()); key.Type != doic.Peer {
			lines = append(lines, fmt.Sprintf("%s from %s: %d %s", key.Name, o.GetClient(), o.GetCount(), what))
		}
	}
	slices.Sort(lines)
	return lines
}

func TestARequestEndsOnce(t *testing.T) {
	type step func(*stage, *sdk.Transaction, *sdk.Request)
	decide := func(s *stage, t *sdk.Transaction, r *sdk.Request) { t.Decide(s.now, r, s.candidates[:1]) }
	answer := func(a sdk.Answer) step {
		return func(s *stage, t *sdk.Transaction, _ *sdk.Request) { t.Answered(s.now, &a) }
	}
	result := func(code uint32) step { return answer(sdk.Answer{ResultCode: code}) }
	timeOut := func(s *stage, t *sdk.Transaction, _ *sdk.Request) { t.Abandon(s.now, true) }
	lose := func(s *stage, t *sdk.Transaction, _ *sdk.Request) { t.Abandon(s.now, false) }
	noPeer := func(s *stage, t *sdk.Transaction, r *sdk.Request) { t.Fail(s.now, r, ocsv1.Failure_FAILURE_NO_PEER) }
	shedAll := func(s *stage, _ *sdk.Transaction, _ *sdk.Request) { s.set(doic.Host, "a", 100) }
	sweep := func(s *stage, _ *sdk.Transaction, _ *sdk.Request) {
		for range 3 {
			s.pass(time.Minute)
			s.Poll(s.now)
		}
	}
	strip := func(_ *stage, _ *sdk.Transaction, r *sdk.Request) { *r = sdk.Request{From: r.From} }

	for _, c := range []struct {
		name, host string
		steps      []step
		want       []string
	}{
		{"a success", "a", []step{decide, result(2001)}, nil},
		{"a verdict", "a", []step{decide, result(5003)}, []string{"a from mme: 1 5003"}},
		{"a vendor's 5012", "a", []step{decide, answer(sdk.Answer{ExperimentalResultCode: 5012})}, []string{"a from mme: 1 experimental 5012"}},
		{"5012", "a", []step{decide, result(5012)}, []string{"a from mme: 1 5012", "a from mme: 1 UNABLE_TO_COMPLY"}},
		{"3002", "a", []step{decide, result(3002)}, []string{"a from mme: 1 3002", "a from mme: 1 PROTOCOL_ERROR"}},
		{"3004 and then a success", "a", []step{decide, result(3004), decide, result(2001)}, []string{"a from mme: 1 3004"}},
		{"a lost link and then a time-out", "a", []step{decide, lose, decide, timeOut}, []string{"a from mme: 1 TIMEOUT"}},

		{"shed", "a", []step{shedAll, decide, noPeer}, nil},
		{"a time-out after the flow was forgotten", "a", []step{decide, sweep, timeOut}, []string{"a from mme: 1 TIMEOUT"}},
		{"no route to a host", "c", []step{noPeer}, []string{"c from mme: 1 NO_PEER unrouted"}},
		{"no route to a realm", "", []step{noPeer}, []string{"example.net from mme: 1 NO_PEER unrouted", "no-host.invalid from mme: 1 NO_PEER unrouted"}},
		{"no names at all", "", []step{strip, noPeer}, []string{"no-host.invalid from mme: 1 NO_PEER unrouted"}},
		{"a malformed name", "\x1b[2J", []step{noPeer}, []string{"no-host.invalid from no-host.invalid: 1 NO_PEER unrouted"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newStage(t)
			var transaction sdk.Transaction
			request := s.request(legacy, c.host)
			transaction.Begin(s.Node, request)
			for _, step := range c.steps {
				step(s, &transaction, request)
			}
			transaction.Finish()
			transaction.Finish()
			if got := s.outcomes(); !slices.Equal(got, c.want) {
				t.Errorf("counted %q, want %q", got, c.want)
			}
		})
	}
}

func (s *stage) failUnrouted(request *sdk.Request) {
	var t sdk.Transaction
	t.Begin(s.Node, request)
	t.Fail(s.now, request, ocsv1.Failure_FAILURE_NO_PEER)
}

func TestFailuresToManyNamesAreBoundedAndAllCounted(t *testing.T) {
	const requests = 20_000
	s := newStage(t)
	for i := range requests {
		s.failUnrouted(s.request(legacy, fmt.Sprintf("%s.h%d", strings.Repeat("x", 60), i)))
	}
	s.send(s.request(legacy, "a"))
	if stats := s.Stats(s.now); stats.Unmeasured > 0 {
		t.Errorf("the failures left no room for a real flow: %+v", stats)
	}
	m := s.Poll(s.now).GetMeasurement()
	var counted uint64
	for _, o := range m.GetOutcomes() {
		if api.Key(o.GetKey()).Type == doic.Host {
			counted += o.GetCount()
		}
	}
	if size := proto.Size(m); counted != requests || size > 320<<10 {
		t.Errorf("%d of %d failures are counted, in %d bytes", counted, requests, size)
	}
}

func TestCountingAFailureAllocatesNothing(t *testing.T) {
	s := newStage(t)
	request := s.request(legacy, "")
	if allocations := testing.AllocsPerRun(100, func() { s.failUnrouted(request) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkFail(b *testing.B) {
	s := newStage(b)
	request := s.request(legacy, "")
	for b.Loop() {
		s.failUnrouted(request)
	}
}
