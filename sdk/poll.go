package sdk

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// resendInterval is how long a learned report may go without ocsd sending it
	// back before it is sent up again.
	resendInterval = 2 * time.Second
	// These keep a message below gRPC's usual 4 MiB. Further reports go in the next.
	maxLearnedPerMessage = 512
	maxFlowBytes         = 3 << 20
)

// An outbox is what has yet to be sent to ocsd. The node's lock guards it.
type outbox struct {
	unconfirmed  map[api.LearnedID]time.Time // learned reports that ocsd has not sent back, and when to send each again
	stale        map[doic.Key]uint64         // reports whose numbers went back, and the number to exceed
	filterCounts map[filterRule]*ocsv1.FilterCount
	links        *ocsv1.Links
	linksChanged bool

	abilities            *ocsv1.Abilities // nil once they are sent
	configuration        *ocsv1.Configuration
	configurationChanged bool
}

// Poll returns the next message for the Sync stream: what the node has learned
// and measured since the last. Run calls it four times a second; so does a program
// that carries the stream by other means.
func (n *Node) Poll(now time.Time) *ocsv1.SyncRequest {
	n.mu.Lock()
	defer n.mu.Unlock()
	message := n.takeUpdates(now)
	message.Measurement = n.measure(now)
	if n.outbox.linksChanged {
		message.Links = n.outbox.links
		n.outbox.linksChanged = false
	}
	for _, count := range n.outbox.filterCounts {
		message.FilterCounts = append(message.FilterCounts, count)
	}
	clear(n.outbox.filterCounts)
	n.sweep(now)
	return message
}

// wake has Run send what takeUpdates returns, without waiting for the next measurement.
func (n *Node) wake() {
	select {
	case n.updates <- struct{}{}:
	default:
	}
}

// takeUpdates returns what should not wait for the next measurement. mu is held.
func (n *Node) takeUpdates(now time.Time) *ocsv1.SyncRequest {
	message := &ocsv1.SyncRequest{Time: timestamppb.New(now), AppliedRevision: n.revision}
	for id, due := range n.outbox.unconfirmed {
		if len(message.Learned) == maxLearnedPerMessage {
			break
		}
		if l := n.learnedReport(id); l != nil && !l.Forgotten(now) && !now.Before(due) {
			entry := l.Entry
			entry.Expires = now.Add(l.Expires.Sub(now)) // right even if the wall clock has stepped
			message.Learned = append(message.Learned, api.ProtoLearned(id, entry))
			n.outbox.unconfirmed[id] = now.Add(resendInterval)
		}
	}
	for key, above := range n.outbox.stale {
		message.Stale = append(message.Stale, &ocsv1.StaleReport{Key: api.ProtoKey(key), Above: above})
	}
	clear(n.outbox.stale)
	message.Abilities = n.outbox.abilities
	n.outbox.abilities = nil
	if n.outbox.configurationChanged {
		message.Configuration = n.outbox.configuration
		n.outbox.configurationChanged = false
	}
	message.Traced = n.takeTraced()
	return message
}

// measure returns the traffic since the last call. mu is held.
func (n *Node) measure(now time.Time) *ocsv1.Measurement {
	m := &ocsv1.Measurement{Protection: n.protection.Load().all.proto(), KnowsCrowds: true}
	if !n.measured.IsZero() {
		m.Interval = durationpb.New(now.Sub(n.measured))
	}
	m.Flows = n.measureFlows(n.measured, now)
	n.measured = now
	m.Load = optionalLoad(n.load.Load())
	if proto.Size(m) > maxFlowBytes {
		m.Flows = busiest(m.GetFlows())
	}
	m.Outcomes = n.measureOutcomes()
	n.measureLimiters(now, m)
	return m
}

// busiest returns the flows that fit in a message.
func busiest(flows []*ocsv1.Flow) []*ocsv1.Flow {
	slices.SortFunc(flows, func(a, b *ocsv1.Flow) int { return cmp.Compare(b.GetOffered(), a.GetOffered()) })
	room := maxFlowBytes
	return slices.DeleteFunc(flows, func(f *ocsv1.Flow) bool {
		room -= proto.Size(f)
		return room < 0
	})
}

func optionalLoad(load int32) *wrapperspb.UInt32Value {
	if load == unknownLoad {
		return nil
	}
	return wrapperspb.UInt32(uint32(load))
}
