package view

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Top is the traffic of the latest second, with the reports that act on it.
type Top struct {
	Time    time.Time `json:"time"`
	Total   Traffic   `json:"total"`
	Targets []Target  `json:"targets"`
	Clients []Client  `json:"clients"`
	Omitted uint32    `json:"omitted"`
	// Failures are the causes of the total's failed requests.
	Failures []Failure `json:"failures"`
	Reports
}

// Target is the traffic that one key covers.
type Target struct {
	Key
	Traffic
	Limited float64 `json:"limited"`
	// Failed includes the requests that a host failed and another then served.
	Failed   float64   `json:"failed"`
	Failures []Failure `json:"failures"`
	Results  []Result  `json:"results"`
	Load     *float64  `json:"load_percent,omitempty"`
	// Report is what the key's report in force asks for, such as "40%".
	Report string `json:"report"`
}

// Client is the traffic of one Origin-Host in one application.
type Client struct {
	Name          string `json:"name"`
	Application   string `json:"application"`
	ApplicationID uint32 `json:"application_id"`
	Algorithm     string `json:"algorithm"`
	Noncompliant  bool   `json:"noncompliant"`
	Traffic
	// WithheldUnknown is set under a rate: what a client holds back to stay below
	// one leaves no trace.
	WithheldUnknown bool  `json:"withheld_unknown"`
	Reports         []Key `json:"reports"`
	// Report tells what the reports ask of it, such as "example.net 230/s (+1)".
	Report string `json:"report"`
}

// CompareTargets orders by key.
func CompareTargets(a, b Target) int { return CompareKeys(a.Key, b.Key) }

// limits tell what each report in force asks: of all clients, and of each that
// has a share.
type limits struct {
	amounts map[Key]string
	rated   map[Key]bool
	shares  map[clientKey]Share
	crowds  map[Key]uint32 // the rate of a client without a share
}

type clientKey struct {
	Key
	client string
}

func limitsOf(reports Reports) limits {
	l := limits{reports.InForce(), map[Key]bool{}, map[clientKey]Share{}, map[Key]uint32{}}
	for _, r := range reports.All() {
		l.rated[r.Key] = l.rated[r.Key] || r.Active() && r.Algorithm == word(ocsv1.Algorithm_ALGORITHM_RATE)
		l.crowds[r.Key] = max(l.crowds[r.Key], r.CrowdRate)
		for _, share := range r.Shares {
			l.shares[clientKey{r.Key, share.Client}] = share
		}
	}
	return l
}

func (l limits) targetOf(t *ocsv1.TargetTraffic) Target {
	key := KeyOf(t.GetKey())
	return Target{
		Key:      key,
		Traffic:  trafficOf(t.GetTraffic()),
		Limited:  perSecond(t.GetLimited()),
		Failed:   perSecond(max(t.GetFailed(), t.GetTraffic().GetFailed())),
		Failures: List(t.GetFailures(), failureOf),
		Results:  List(t.GetResults(), resultOf),
		Load:     loadPercent(t.Load),
		Report:   l.amounts[key],
	}
}

func (l limits) clientOf(c *ocsv1.ClientTraffic) Client {
	client := Client{
		Name:          c.GetName(),
		Application:   doic.Application(c.GetApplicationId()).String(),
		ApplicationID: c.GetApplicationId(),
		Algorithm:     word(c.GetAlgorithm()),
		Noncompliant:  c.GetNoncompliant(),
		Traffic:       trafficOf(c.GetTraffic()),
		Reports:       List(c.GetReports(), KeyOf),
	}
	if len(client.Reports) == 0 {
		return client
	}
	client.WithheldUnknown = c.GetAlgorithm() == ocsv1.Algorithm_ALGORITHM_RATE && client.Withheld == 0 && !client.Noncompliant &&
		slices.ContainsFunc(client.Reports, func(k Key) bool { return l.rated[k] })
	// A realm's report covers more of its requests than that of one host.
	key := client.Reports[max(0, slices.IndexFunc(client.Reports, func(k Key) bool { return k.Type == doic.Realm.String() }))]
	amount := cmp.Or(l.amounts[key], "ended")
	if share, ok := l.shares[clientKey{key, client.Name}]; ok {
		amount = fmt.Sprintf("%d/s", share.Rate)
	} else if rate := l.crowds[key]; rate > 0 {
		amount = fmt.Sprintf("%d/s", rate)
	}
	client.Report = key.Name + " " + amount
	if more := len(client.Reports) - 1; more > 0 {
		client.Report += fmt.Sprintf(" (+%d)", more)
	}
	return client
}

// TopOf joins traffic and reports. The rows that need attention come first, and
// then the busiest.
func TopOf(t *ocsv1.GetTrafficResponse, list *ocsv1.ListReportsResponse) Top {
	reports := ReportsOf(list)
	limits := limitsOf(reports)
	top := Top{
		Time:     timeOf(t.GetTime()),
		Total:    trafficOf(t.GetTotal()),
		Targets:  List(t.GetTargets(), limits.targetOf),
		Failures: List(t.GetFailures(), failureOf),
		Clients:  List(t.GetClients(), limits.clientOf),
		Omitted:  t.GetOmitted(),
		Reports:  reports,
	}
	top.Targets = UrgentFirst(top.Targets, func(t Target) bool { return t.Report != "" || t.Shed+t.Failed > 0 })
	top.Clients = UrgentFirst(top.Clients, func(c Client) bool { return c.Noncompliant })
	return top
}

// InForce tells for each key what its active reports ask for. A key with an
// issued and a learned one has both, as in "40%, 60%".
func (r Reports) InForce() map[Key]string {
	amounts := map[Key]string{}
	for _, list := range [][]Report{r.Reports, r.Learned} {
		seen := map[Key]bool{}
		for _, report := range list {
			if !report.Enforced() || seen[report.Key] {
				continue
			}
			seen[report.Key] = true
			if amounts[report.Key] != "" {
				amounts[report.Key] += ", "
			}
			amounts[report.Key] += report.Amount()
		}
	}
	return amounts
}
