package phones

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func population(t *testing.T, procedures string, config Config) (*Population, []Step) {
	t.Helper()
	var err error
	if config.Procedures, err = ParseProcedures(procedures); err != nil {
		t.Fatal(err)
	}
	config.Deadline = time.Second
	p, err := New(config, rand.New(rand.NewPCG(1, 1)))
	if err != nil {
		t.Fatal(err)
	}
	return p, config.Steps()
}

// Each answer takes 100 ms. In a script, y is a success, n a refusal and - silence.
func TestOnePhone(t *testing.T) {
	for _, test := range []struct {
		procedures, script string
		retry              time.Duration
		want               string
		back               int
	}{
		{"attach", "yy", 2 * time.Second, "0s air, 100ms ulr", 1},
		{"attach", "ynyy", 2 * time.Second, "0s air, 100ms ulr, 2.2s air, 2.3s ulr", 1},
		{"attach", "-yy", 2 * time.Second, "0s air, 3s air, 3.1s ulr", 1},
		{"attach", "yn", 0, "0s air, 100ms ulr", 0},
		{"Both", "yyynyyyy", time.Second, "0s air, 100ms ulr, 200ms uar, 300ms mar, 1.4s uar, 1.5s mar, 1.6s uar, 1.7s sar", 1},
		{"air+ulr+ccr-i", "yynyyy", time.Second, "0s air, 100ms ulr, 200ms ccr-i, 1.3s air, 1.4s ulr, 1.5s ccr-i", 1},
	} {
		p, steps := population(t, test.procedures, Config{Phones: 1, Retry: test.retry})
		var sent []string
		for now, ok := p.Next(); ok; now, ok = p.Next() {
			if r, due := p.Due(now); due {
				if answer := test.script[len(sent)]; answer != '-' {
					p.Answered(now+100*time.Millisecond, r, answer == 'y')
				}
				sent = append(sent, fmt.Sprint(now, " ", steps[r.Step].Name))
			}
		}
		if got := strings.Join(sent, ", "); got != test.want || p.Total(0).Back != test.back || !p.Done() {
			t.Errorf("%+v: sent %s, and %+v", test, got, p.Total(0))
		}
	}
}

func TestLateAnswerCountsForNothing(t *testing.T) {
	p, _ := population(t, "air", Config{Phones: 1, Retry: time.Second})
	first, _ := p.Due(0)
	p.Due(2 * time.Second)
	p.Answered(2*time.Second, first, true)
	if got := p.Total(0); got.Counts != (Counts{Sent: 2, Late: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestMilestonesFollowTheSpread(t *testing.T) {
	p, _ := population(t, "air", Config{Phones: 10_000, Spread: 100 * time.Second})
	for now, ok := p.Next(); ok; now, ok = p.Next() {
		if r, due := p.Due(now); due {
			p.Answered(now, r, true)
		}
	}
	m := p.Total(0).Milestones
	if !slices.IsSorted([]float64{48, m.Half, 52, 94, m.Most, 96, 99.8, m.All, 100}) {
		t.Errorf("got %+v", m)
	}
}

func FuzzProcedures(f *testing.F) {
	for _, text := range []string{"both", "attach, wifi", "air+ulr+ccr-i", "", "air+", "ccr-u"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		procedures, err := ParseProcedures(text)
		if err == nil && (len(procedures) == 0 || slices.ContainsFunc(procedures, func(p Procedure) bool { return len(p) == 0 })) {
			t.Errorf("%q gives %v", text, procedures)
		}
	})
}
