package shedlog

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

func newLog() (*Log, *strings.Builder) {
	text := new(strings.Builder)
	return New(slog.New(slog.NewTextHandler(text, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))), text
}

func refusal(host string, cause sdk.Cause) *sdk.Decision {
	return &sdk.Decision{Cause: cause, Key: doic.Key{Type: doic.Host, Application: doic.S6a, Name: host}}
}

func TestEachTargetBeginsLastsAndEnds(t *testing.T) {
	l, text := newLog()
	now := time.Now()
	for second := range 80 {
		if second < 70 && second%4 == 0 { // A pause of three seconds is no end.
			for range 10 + second {
				l.Count(now, refusal("a", sdk.CauseReport))
			}
		}
		if second == 10 {
			l.Count(now, refusal("b", sdk.CauseLimit))
		}
		now = now.Add(time.Second)
		l.Tick(now)
	}
	const want = `level=WARN msg="shedding began" target="host a (s6a)" cause=report
level=WARN msg="shedding began" target="host b (s6a)" cause=protection
level=INFO msg="shedding ended" target="host b (s6a)" cause=protection shed=1 peak_per_second=1 duration=1s
level=WARN msg="still shedding" target="host a (s6a)" cause=report shed=640 peak_per_second=70 duration=1m1s
level=INFO msg="shedding ended" target="host a (s6a)" cause=report shed=792 peak_per_second=78 duration=1m9s
`
	if text.String() != want {
		t.Errorf("got\n%swant\n%s", text, want)
	}
}

func TestManyTargetsCountTogether(t *testing.T) {
	l, text := newLog()
	now := time.Now()
	for i := range maxTargets + 1000 {
		l.Count(now, refusal(fmt.Sprint("host", i), sdk.CauseLimit))
	}
	l.Tick(now)
	l.Tick(now.Add(quiet))
	if got := text.String(); strings.Count(got, "\n") != 2*(maxTargets+1) || !strings.Contains(got, "target=others shed=1000 ") {
		t.Errorf("got\n%s", got)
	}
}
