package watchdog

import (
	"strings"
	"testing"
	"time"
)

const interval = 30 * time.Second

// Each step is an event and the state after it, with "!" if a DWR goes out.
// The events: the timer expires (t), half of it passes (h), a DWA (a) or another
// message (m) arrives.
func TestTransitions(t *testing.T) {
	names := map[State]string{Okay: "okay", Suspect: "suspect", Reopen: "reopen", Down: "down"}
	for name, script := range map[string]string{
		"idle and healthy":           "up:okay t:okay! a:okay t:okay! a:okay",
		"traffic is proof enough":    "up:okay h:okay m:okay h:okay m:okay h:okay h:okay!",
		"silence":                    "up:okay t:okay! t:suspect t:down",
		"failback on an answer":      "up:okay t:okay! t:suspect a:okay t:okay!",
		"failback leaves it owing":   "up:okay t:okay! t:suspect m:okay t:suspect",
		"reopening":                  "again:reopen! a:reopen! m:reopen a:reopen! a:okay t:okay!",
		"reopening starts over":      "again:reopen! a:reopen! t:reopen a:reopen! a:reopen! a:reopen! a:okay",
		"reopening fails":            "again:reopen! t:reopen t:down",
		"traffic does not reopen it": "again:reopen! h:reopen m:reopen h:reopen h:reopen m:reopen h:down",
	} {
		var w Watchdog
		var now time.Time
		for i, step := range strings.Fields(script) {
			event, want, _ := strings.Cut(step, ":")
			send := false
			switch event {
			case "up", "again":
				w, send = Start(now, interval, event == "again", func() float64 { return 0.5 })
			case "t":
				now = now.Add(interval / 2)
				fallthrough
			case "h":
				now = now.Add(interval / 2)
				send = w.Tick(now)
			case "a":
				send = w.Answered(now)
			case "m":
				w.Received(now)
			}
			if got := names[w.State] + map[bool]string{true: "!"}[send]; got != want {
				t.Errorf("%s, step %d: got %s, want %s", name, i, got, want)
				break
			}
		}
	}
}

func TestJitterIsTwoSeconds(t *testing.T) {
	var start time.Time
	for random, wait := range map[float64]time.Duration{0: 28 * time.Second, 1: 32 * time.Second} {
		w, _ := Start(start, interval, false, func() float64 { return random })
		if w.Tick(start.Add(wait-1)) || !w.Tick(start.Add(wait)) {
			t.Errorf("with %v the DWR is not sent after %v", random, wait)
		}
	}
}
