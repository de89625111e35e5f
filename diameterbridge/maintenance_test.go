package diameterbridge_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// An operator drains and disables through a real ocsd.
type operator struct {
	t *testing.T
	*ocsdtest.OCSD
	control ocsv1.ControlServiceClient
	// yaml connects a bridge to the ocsd. Its protection is off, so that a stall diverts nothing.
	yaml string
}

func newOperator(t *testing.T) *operator {
	o := ocsdtest.Start(t)
	return &operator{t, o, ocsv1.NewControlServiceClient(o.Dial()), fmt.Sprintf("protection: off\nocsd: {endpoints: %q}\n", o.Address)}
}

func overrideKey(name string) *ocsv1.OverrideKey {
	if name == self {
		return &ocsv1.OverrideKey{Kind: ocsv1.OverrideKind_OVERRIDE_KIND_NODE, Name: name}
	}
	return &ocsv1.OverrideKey{Kind: ocsv1.OverrideKind_OVERRIDE_KIND_PEER, Name: name}
}

func (o *operator) set(name string, mode ocsv1.OverrideMode) {
	_, err := o.control.SetOverride(o.t.Context(), &ocsv1.SetOverrideRequest{Key: overrideKey(name), Mode: mode})
	rig.Check(o.t, err)
}

func (o *operator) drain(name string) { o.set(name, ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED) }

func (o *operator) enable(name string) {
	_, err := o.control.DeleteOverride(o.t.Context(), &ocsv1.DeleteOverrideRequest{Key: overrideKey(name)})
	rig.Check(o.t, err)
}

// shareOf returns the part of some new requests that a server answers.
func shareOf(server string, client *rig.Peer) (share float64) {
	requests := make([]rig.Message, 400)
	for i := range requests {
		requests[i] = client.Request()
	}
	for _, answer := range client.ExchangeAll(requests...) {
		if answer.Origin() == server {
			share++
		}
	}
	return share / float64(len(requests))
}

func TestADrainedServerLeavesItsTrafficToTheStandby(t *testing.T) {
	t.Parallel()
	o, primary, standby := newOperator(t), server(t, hss1), server(t, hss2)
	b := start(t, withStandby(primary, standby)+o.yaml)
	b.awaitMetric(2, "links_open")
	client := b.connect(mme)
	o.drain(hss1)
	b.awaitMetric(1, "peers_in_maintenance", "drained")
	rig.Check(t, b.Reload()) // The drain outlasts it.
	if share := shareOf(hss2, client); share != 1 {
		t.Errorf("the standby answers %.2f", share)
	}
	expect(t, client.Exchange(client.Request(rig.ToHost(hss1))), 2001, hss1)

	// With nobody left, a request fails with the cause. It is not shed.
	o.drain(hss2)
	b.awaitMetric(2, "peers_in_maintenance", "drained")
	answer := client.Exchange(client.Request())
	expect(t, answer, 3002, self)
	if text := answer.Text(wire.AVPErrorMessage); !strings.Contains(text, "drained for maintenance") {
		t.Errorf("the Error-Message is %q", text)
	}
	// The last hop has all the traffic at once.
	o.enable(hss2)
	b.awaitMetric(1, "peers_in_maintenance", "drained")
	if share := shareOf(hss2, client); share != 1 {
		t.Errorf("the only server answers %.2f", share)
	}
}

func TestADisabledServerIsNotDialledAndComesBackGradually(t *testing.T) {
	t.Parallel()
	o, primary, standby := newOperator(t), server(t, hss1), server(t, hss2)
	o.set(hss1, ocsv1.OverrideMode_OVERRIDE_MODE_DISABLED)
	b := start(t, withStandby(primary, standby)+o.yaml)
	b.awaitMetric(1, "peers_in_maintenance", "disabled")
	rig.Await(t, "only the standby's link", func() bool { return b.metric("links_open", hss2) == 1 && primary.Links() == 0 })
	// On a busy machine ocsd may answer later than the start waits for it.
	log := b.log.String()
	if strings.Index(log, "maintenance changed") < strings.Index(log, "listening") && strings.Contains(log, "peer="+hss1) {
		t.Errorf("it was dialled:\n%s", log)
	}
	client := b.connect(mme)

	enabled := time.Now()
	o.enable(hss1)
	var shares []float64
	rig.Await(t, "the whole share", func() bool {
		share := shareOf(hss1, client)
		if most := time.Since(enabled).Seconds()/10 + 0.1; share > most {
			t.Fatalf("its share is %.2f after %s", share, time.Since(enabled))
		}
		shares = append(shares, share)
		time.Sleep(250 * time.Millisecond)
		return share == 1
	})
	for _, share := range shares {
		if 0.1 < share && share < 0.9 {
			return
		}
	}
	t.Errorf("its share jumped: %.2f", shares)
}

func TestADrainedBridgeAnswersWhatIsUnderWayAndLetsNoClientIn(t *testing.T) {
	t.Parallel()
	o, hss := newOperator(t), server(t, hss1)
	b, client := network(t, o.yaml, hss)
	hss.Handle(func(request rig.Message) rig.Message {
		o.drain(self)
		b.awaitMetric(0, "links_open", "mme")
		return hss.Answer(request, 2001)
	})
	expect(t, client.Exchange(client.Request()), 2001, hss1)
	b.awaitMetric(1, "disconnects_total", reason("dpr_sent"))
	if _, err := rig.Get(b.http, "/readyz"); err == nil || hss.Links() != 1 {
		t.Errorf("/readyz gives %v, and the server has %d links", err, hss.Links())
	}
	socket, err := net.Dial("tcp", b.address)
	rig.Check(t, err)
	if err := rig.NewPeer(t, mme2).Connect(socket); err == nil || !strings.Contains(err.Error(), "3004") {
		t.Errorf("a client connects: %v", err)
	}
	o.enable(self)
	b.connect(mme2)
	_, err = rig.Get(b.http, "/readyz")
	rig.Check(t, err)
}

func TestADrainedServerKeepsItsSessionsAndGetsNoNewOne(t *testing.T) {
	t.Parallel()
	const sessions = 40
	o, one, two := newOperator(t), keeper(t, hss1), keeper(t, hss2)
	b, client := before(t, topology(one, two)+o.yaml, 2)
	opened := map[string][]rig.Message{}
	for name, steps := range sessionKinds {
		if opened[name] = steps[0].run(client, sessions); count(opened[name], hss1) == 0 {
			t.Fatalf("%s: the server has no session to keep", name)
		}
	}
	o.drain(hss1)
	b.awaitMetric(1, "peers_in_maintenance", "drained")
	for name, steps := range sessionKinds {
		for _, later := range steps[1:] {
			expectSameServers(t, opened[name], later.run(client, sessions))
		}
		for i := sessions; i < 2*sessions; i++ {
			for _, step := range steps {
				expect(t, client.Exchange(step.of(client, i)), wire.ResultSuccess, hss2)
			}
		}
	}
}
