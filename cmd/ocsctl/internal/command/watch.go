package command

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	rewatchDelay = 500 * time.Millisecond
	// minSilence is three of the signs of life that ocsd sends.
	minSilence = 3 * time.Second
)

func (a *app) reportWatchCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "watch",
		Short: "Print the reports, then each change, until interrupted",
		Long: `Print the reports, then each change, until interrupted.

If ocsd goes away, the watch waits for it and then prints what changed meanwhile.
With -o json each event is one line.`,
		Example: "  ocsctl report watch\n  ocsctl report watch -o json | jq -c '[.event, .name, .reduction]'",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			w := watcher{app: a, issued: map[view.Key]view.Report{}}
			return w.run(cmd.Context())
		},
	}
}

// A watcher remembers what it printed, to tell after a break what is new.
type watcher struct {
	*app
	issued  map[view.Key]view.Report
	partial ocsv1.WatchReportsResponse
	begun   bool // a snapshot has come
	live    bool // on the current stream
}

func (w *watcher) run(ctx context.Context) error {
	for {
		err := w.follow(ctx)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // An interrupt is how a watch ends.
		case !w.begun || exitStatus(err) != exitUnavailable:
			return err
		case w.live:
			w.live = false
			w.notef("%v; waiting for it", err)
		}
		wait.For(ctx, rewatchDelay)
	}
}

func (w *watcher) follow(ctx context.Context) error {
	if err := w.ocsd.dial(ctx); err != nil { // The time-out is for ocsd, not for its name.
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(w.ocsd.timeout, cancel)
	defer silence.Stop()
	stream, err := w.operator().WatchReports(ctx, &ocsv1.WatchReportsRequest{})
	w.partial.Reset()
	for err == nil {
		var part *ocsv1.WatchReportsResponse
		if part, err = stream.Recv(); err != nil {
			break
		}
		silence.Stop() // our own reader may be slow
		if err := w.take(part); err != nil {
			return err
		}
		silence.Reset(max(w.ocsd.timeout, minSilence))
	}
	if ctx.Err() != nil {
		return w.ocsd.timedOut()
	}
	return w.ocsd.explain(err)
}

// take prints an update once its last part has come.
func (w *watcher) take(part *ocsv1.WatchReportsResponse) error {
	proto.Merge(&w.partial, part)
	if part.GetMore() {
		return nil
	}
	if w.begun && !w.live {
		w.notef("watching again")
	}
	events := w.events(&w.partial)
	w.partial.Reset()
	w.begun = true
	w.live = true
	for _, e := range events {
		if err := w.printEvent(e, e.print); err != nil {
			return err
		}
	}
	return nil
}

type event struct {
	Time  time.Time `json:"time"`
	Event string    `json:"event"`
	view.Report
}

const (
	eventCurrent = "current"
	eventChanged = "changed"
	eventLearned = "learned"
	eventRemoved = "removed"
)

func (w *watcher) events(update *ocsv1.WatchReportsResponse) []event {
	var events []event
	now := time.Now().UTC().Truncate(time.Millisecond)
	gone := map[view.Key]view.Report{}
	if update.GetSnapshot() {
		gone = maps.Clone(w.issued)
	}
	for _, key := range view.List(update.GetRemoved(), view.KeyOf) {
		if r, ok := w.issued[key]; ok {
			gone[key] = r
		}
	}
	for _, r := range view.List(update.GetReports(), view.ReportOf) {
		if old, ok := w.issued[r.Key]; !w.begun {
			events = append(events, event{now, eventCurrent, r})
		} else if !ok || old.Sequence != r.Sequence || old.State != r.State {
			events = append(events, event{now, eventChanged, r})
		}
		w.issued[r.Key] = r
		delete(gone, r.Key)
	}
	for _, r := range slices.SortedFunc(maps.Values(gone), view.CompareReports) {
		events = append(events, event{now, eventRemoved, r})
		delete(w.issued, r.Key)
	}
	for _, r := range view.List(update.GetLearned(), view.LearnedOf) {
		events = append(events, event{now, eventLearned, r})
	}
	return events
}

func (e event) print(p *printer) {
	text := describe(e.Report)
	if e.Event == eventRemoved {
		text = e.Title()
	}
	p.linef("%s %s %s", clock(e.Time), e.Event, text)
}
