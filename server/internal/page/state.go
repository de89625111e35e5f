package page

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
)

const (
	// maxRows bounds each table. ocsctl lists the rest.
	maxRows = 100
	// maxIncidents is how many of the latest are shown.
	maxIncidents = 10
	// statusTimeout keeps the page live while etcd does not answer.
	statusTimeout = 2 * time.Second
)

// A state is all that the page shows at one time.
type state struct {
	Time     time.Time     `json:"time"`
	Status   view.Status   `json:"status"`
	Problem  string        `json:"problem"` // why there is no status
	Total    view.Traffic  `json:"total"`
	Samples  []view.Sample `json:"samples"`
	InForce  int           `json:"in_force"`
	Symptoms []string      `json:"symptoms"`
	Verdict  verdict       `json:"verdict"`
	// Faults tell why requests fail, and Notes what else no report explains.
	Faults []string `json:"faults"`
	Notes  []string `json:"notes"`

	Reports   table[report]        `json:"reports"`
	Targets   table[view.Target]   `json:"targets"`
	Clients   table[view.Client]   `json:"clients"`
	Nodes     table[view.Node]     `json:"nodes"`
	Peers     table[view.Peer]     `json:"peers"`
	Incidents table[view.Incident] `json:"incidents"`
}

type report struct {
	view.Report
	Amount string `json:"amount"`
	Why    string `json:"why"`
}

type table[Row any] struct {
	Rows []Row `json:"rows"`
	More int   `json:"more"`
}

func tableOf[Row any](rows []Row) table[Row] {
	shown := min(len(rows), maxRows)
	return table[Row]{rows[:shown], len(rows) - shown}
}

// latest lists the incidents that last and then the others, the newest first.
func latest(incidents []*ocsv1.Incident) table[view.Incident] {
	slices.Reverse(incidents)
	incidents = view.UrgentFirst(incidents, func(i *ocsv1.Incident) bool { return !i.GetEnded() })
	shown := min(len(incidents), maxIncidents)
	return table[view.Incident]{view.List(incidents[:shown], view.IncidentOf), len(incidents) - shown}
}

// gather reads the replica's memory, and only the list of replicas from etcd.
func gather(ctx context.Context, operator ocsv1.OperatorServiceServer, f *fleet.Service, incidents []*ocsv1.Incident, plotted *doic.Key) state {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	cluster, err := operator.GetStatus(ctx, &ocsv1.GetStatusRequest{})

	now := f.Now()
	reports := f.Reports()
	top := view.TopOf(f.Fleet.Traffic(now, reports), reports)
	statuses := f.Fleet.Nodes(now)
	nodes := view.List(statuses, view.NodeOf)
	peers := view.PeersOf(statuses)
	symptoms := top.Symptoms()
	all := view.List(top.All(), func(r view.Report) report {
		r.Shares = nil // one for each client
		return report{r, r.Amount(), r.Explained()}
	})
	return state{
		Time:      top.Time,
		Status:    view.StatusOf(cluster),
		Problem:   status.Convert(err).Message(),
		Total:     top.Total,
		Samples:   view.List(f.Fleet.Samples(now, plotted), view.SampleOf),
		InForce:   len(top.InForce()),
		Symptoms:  tableOf(symptoms).Rows,
		Verdict:   verdictOf(top, nodes, peers),
		Faults:    tableOf(top.Faults()).Rows,
		Notes:     tableOf(append(top.Easing(), top.ErrorAnswers()...)).Rows,
		Incidents: latest(incidents),
		Reports:   tableOf(view.UrgentFirst(slices.DeleteFunc(all, report.Ending), report.Active)),
		Targets:   tableOf(top.Targets),
		Clients:   tableOf(top.Clients),
		Nodes:     tableOf(view.UrgentFirst(nodes, func(n view.Node) bool { return !n.Connected })),
		Peers:     tableOf(view.UrgentFirst(peers, func(p view.Peer) bool { return p.State != view.LinkOpen })),
	}
}
