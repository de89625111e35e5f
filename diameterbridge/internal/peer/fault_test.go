package peer

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
)

func TestAChangedCauseIsLoggedAtOnceAndARepeatIsNot(t *testing.T) {
	var (
		f        faultLog
		throttle logthrottle.Throttle
		start    = time.Now()
	)
	for _, step := range []struct {
		second            int
		cause             string // empty: the link opens
		logged            bool
		since, causeSince int
	}{
		{0, "connection refused", true, 0, 0},
		{1, "connection refused", false, 0, 0},
		{2, "no CEA: read tcp 127.0.0.1:40001->127.0.0.1:3868: reset", true, 0, 2},
		{3, "no CEA: read tcp 127.0.0.1:40002->127.0.0.1:3868: reset", false, 0, 2},
		{4, "x509: current time 2030-01-01T00:00:04Z is after 2029", true, 0, 4},
		{5, "x509: current time 2030-01-01T00:00:05Z is after 2029", false, 0, 4},
		{65, "x509: current time 2030-01-01T00:01:05Z is after 2029", true, 0, 4},
		{66, "", false, 0, 0},
		{67, "x509: current time 2030-01-01T00:01:07Z is after 2029", true, 67, 67},
	} {
		at := func(second int) time.Time { return start.Add(time.Duration(second) * time.Second) }
		if step.cause == "" {
			f.opened(at(step.second), transport.Address{})
			continue
		}
		f.failed(at(step.second), step.cause)
		logged := f.shouldLog(at(step.second), &throttle, loggedCauses)
		if logged != step.logged || !f.Since.Equal(at(step.since)) || !f.CauseSince.Equal(at(step.causeSince)) {
			t.Errorf("%+v: logged %v, down since %v, the cause since %v", step, logged, f.Since.Sub(start), f.CauseSince.Sub(start))
		}
	}
}

func TestAPeersTextIsCutAndValid(t *testing.T) {
	if text := normalizeCause("a\nbc" + strings.Repeat("é", 1000)); len(text) > maxCauseBytes || !utf8.ValidString(text) || !strings.HasPrefix(text, "a; b") {
		t.Errorf("got %q", text)
	}
}

func TestAScanDoesNotHideAPeerThatIsTurnedAway(t *testing.T) {
	var a turnedAway
	now, home := time.Now(), transport.Address{Host: "192.0.2.1"}
	listed := func() bool { return slices.ContainsFunc(a.list(), func(s Status) bool { return s.Name == "mme" }) }
	a.add(now, home, "mme", "net", "not a configured peer")
	for i := range 1000 {
		a.add(now.Add(time.Second), transport.Address{Host: fmt.Sprint("2001:db8::", i)}, "", "", "no CER")
	}
	if len(a.list()) != maxTurnedAway || !listed() || !a.sweep(now) {
		t.Errorf("%d are listed, the peer among them: %v", len(a.list()), listed())
	}
	if a.add(now, home, "mme", "net", "not a configured peer"); a.sweep(now) {
		t.Error("a repeat is announced")
	}
	if a.admitted("mme", home); listed() {
		t.Error("the peer is listed after it was let in")
	}
	if !a.sweep(now.Add(2*turnedAwayMemory)) || len(a.list()) > 0 {
		t.Error("old attempts are listed")
	}
}
