package fleet

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	noPeer   = ocsv1.Failure_FAILURE_NO_PEER
	timedOut = ocsv1.Failure_FAILURE_TIMEOUT
	declined = ocsv1.Failure_FAILURE_UNABLE_TO_COMPLY
)

func failed(kind doic.ReportType, name, from string, failure ocsv1.Failure, n uint64) *ocsv1.Outcome {
	key := api.ProtoKey(doic.Key{Type: kind, Application: doic.S6a, Name: name})
	return &ocsv1.Outcome{Key: key, Client: "mme", From: from, Failure: failure, Unrouted: failure == noPeer, Count: n}
}

func answered(name, from string, code uint32, n uint64) *ocsv1.Outcome {
	o := failed(doic.Host, name, from, ocsv1.Failure_FAILURE_UNSPECIFIED, n)
	o.ResultCode = code
	return o
}

// oneSecond makes a measurement of a flow, which may be nil, and its outcomes.
func oneSecond(flow *ocsv1.Flow, outcomes ...*ocsv1.Outcome) *ocsv1.Measurement {
	m := &ocsv1.Measurement{Interval: durationpb.New(time.Second), Outcomes: outcomes}
	if flow != nil {
		m.Flows = []*ocsv1.Flow{flow}
	}
	return m
}

func realmDown(from string, n uint64) *ocsv1.Measurement {
	return oneSecond(nil, failed(doic.Host, api.NoHost, from, noPeer, n), failed(doic.Realm, "net", from, noPeer, n))
}

func TestFailuresCountOnceAndAreExplained(t *testing.T) {
	type nodes map[string]*ocsv1.Measurement
	for _, c := range []struct {
		name   string
		nodes  nodes
		total  string
		causes []string
	}{{
		"the only server is down",
		nodes{"a": realmDown("mme", 200), "b": realmDown("mme", 100)},
		"offered 300 served 0 shed 0 failed 300",
		[]string{"realm net (s6a): 300/s fail: no connected server can take them"},
	}, {
		"a server answers 5012",
		nodes{"a": oneSecond(host("hss", "mme", "mme", 100, 0, 100),
			answered("hss", "mme", 5012, 90), failed(doic.Host, "hss", "mme", declined, 90), answered("hss", "mme", 5003, 4))},
		"offered 100 served 10 shed 0 failed 90",
		[]string{"host hss (s6a): 90/s fail: the server answers 5012 (unable to comply)", "host hss (s6a): answers 5012 to 90/s, 5003 to 4/s"},
	}, {
		"the second node of a chain sheds, which the first sees as 5012",
		nodes{
			"a": oneSecond(host("hss", "mme", "mme", 100, 0, 100), answered("hss", "mme", 5012, 40), failed(doic.Host, "hss", "mme", declined, 40)),
			"b": oneSecond(host("hss", "mme", "a", 100, 40, 60)),
		},
		"offered 100 served 60 shed 40 failed 0",
		nil,
	}, {
		"the second node of a chain has no server",
		nodes{
			"a": oneSecond(host("b", "mme", "mme", 100, 0, 0), failed(doic.Host, "b", "mme", ocsv1.Failure_FAILURE_PROTOCOL_ERROR, 100)),
			"b": realmDown("a", 100),
		},
		"offered 100 served 0 shed 0 failed 100",
		[]string{"realm net (s6a): 100/s fail: no connected server can take them"},
	}, {
		"both nodes of a chain time out",
		nodes{
			"a": oneSecond(host("hss", "mme", "mme", 100, 0, 0), failed(doic.Host, "hss", "mme", timedOut, 100)),
			"b": oneSecond(host("hss", "mme", "a", 100, 0, 0), failed(doic.Host, "hss", "a", timedOut, 100)),
		},
		"offered 100 served 0 shed 0 failed 100",
		[]string{"host hss (s6a): 100/s fail: the server does not answer in time"},
	}, {
		"a cause of a later release, without a target",
		nodes{"a": oneSecond(nil, failed(doic.Host, api.NoHost, "mme", 99, 7))},
		"offered 0 served 0 shed 0 failed 7",
		[]string{"7/s fail: a cause that only a later release can name"},
	}} {
		t.Run(c.name, func(t *testing.T) {
			f := New(at(0))
			for node := range c.nodes {
				measure(f, 0, node)
			}
			for node, m := range c.nodes {
				f.Observe(at(1), Stream{Node: node}, &ocsv1.SyncRequest{Measurement: m})
			}
			top := view.TopOf(f.Traffic(at(1.6), nil), nil)
			total := fmt.Sprintf("offered %v served %v shed %v failed %v", top.Total.Offered, top.Total.Served, top.Total.Shed, top.Total.Failed)
			if total != c.total || !slices.Equal(top.Causes(), c.causes) {
				t.Errorf("got %s %q\nwant %s %q", total, top.Causes(), c.total, c.causes)
			}
		})
	}
}
