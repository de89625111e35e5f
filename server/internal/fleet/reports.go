package fleet

import (
	"maps"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxBegun is how many of the reports that begin in one second are kept for the plots.
const maxBegun = 20

// knownReports is what the history and the incidents need of the store's reports.
type knownReports struct {
	loaded  bool
	issued  map[doic.Key]*ocsv1.Report        // active or observed
	learned map[doic.Key]*ocsv1.LearnedReport // the latest
	begun   map[int64][]doic.Key              // by second
}

func newKnownReports() *knownReports {
	return &knownReports{
		issued: map[doic.Key]*ocsv1.Report{}, learned: map[doic.Key]*ocsv1.LearnedReport{}, begun: map[int64][]doic.Key{},
	}
}

// ReportsChanged takes in the reports that have changed, where nil stands for one that
// was removed, or with snapshot all that there are. It keeps the messages.
func (f *Fleet) ReportsChanged(now time.Time, issued map[doic.Key]*ocsv1.Report, learned map[api.LearnedID]*ocsv1.LearnedReport, snapshot bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	k := f.reports
	if snapshot {
		maps.DeleteFunc(k.issued, func(key doic.Key, _ *ocsv1.Report) bool { return issued[key] == nil })
	}
	for key, r := range issued {
		if active(r) && !active(k.issued[key]) {
			k.begin(now, key)
		}
		k.issued[key] = r
		if r == nil || r.GetState() == ocsv1.ReportState_REPORT_STATE_ENDING {
			delete(k.issued, key)
		}
	}
	for id, l := range learned {
		if l != nil && id.Reporter == "" { // The others are inputs to an issued report.
			k.learn(now, id.Key, l)
		}
	}
	k.loaded = true
}

func (k *knownReports) learn(now time.Time, key doic.Key, l *ocsv1.LearnedReport) {
	if lasts(l, now) && !lasts(k.learned[key], now) {
		k.begin(now, key)
	}
	k.learned[key] = l
}

func (k *knownReports) begin(now time.Time, key doic.Key) {
	// What the replica finds at its start began earlier.
	if at := now.Unix(); k.loaded && len(k.begun[at]) < maxBegun {
		k.begun[at] = append(k.begun[at], key)
	}
}

func (k *knownReports) expire(now time.Time) {
	maps.DeleteFunc(k.learned, func(_ doic.Key, l *ocsv1.LearnedReport) bool { return !lasts(l, now) })
	maps.DeleteFunc(k.begun, func(at int64, _ []doic.Key) bool { return at < now.Unix()-samples })
}

func active(r *ocsv1.Report) bool { return r.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE }

func lasts(l *ocsv1.LearnedReport, now time.Time) bool {
	return l != nil && now.Before(l.GetExpireTime().AsTime())
}

// capacity returns what the detector reckons that a key can serve, or 0.
func (k *knownReports) capacity(key doic.Key) float64 { return float64(view.CapacityOf(k.issued[key])) }

// describe tells of the report on a key, or is empty if there is none.
func (k *knownReports) describe(key doic.Key) string {
	switch {
	case active(k.issued[key]):
		return view.ReportOf(k.issued[key]).Summary()
	case k.learned[key] != nil:
		return view.LearnedOf(k.learned[key]).Summary()
	}
	return ""
}

// describeCovering tells of a realm or peer report over the requests of a client, which may be nil.
func (k *knownReports) describeCovering(c *client) string {
	if c == nil {
		return ""
	}
	for _, key := range slices.SortedFunc(slices.Values(c.keys), compareKeys) {
		if text := k.describe(key); text != "" && key.Type != doic.Host {
			return text
		}
	}
	return ""
}
