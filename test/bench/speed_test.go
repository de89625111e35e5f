//go:build bench

package bench

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/ocsd-project/ocsd/test/rig"
)

var (
	releasedBridge = flag.String("released", "", "`path` of the released ocsbridge")
	rounds         = flag.Int("rounds", 15, "how many rounds TestCPU has")
)

const (
	inFlight  = 64 // on each of the usual connections
	manyLinks = 200
	// The relays take short turns, so that a change in the machine hits them alike.
	roundTime = 200 * time.Millisecond
	// After its pause a relay has to fill its caches and open its window again.
	warmUp = 50 * time.Millisecond
)

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// A subject is a relay under one kind of traffic.
type subject struct {
	name string
	relay
	traffic  traffic
	inFlight int
	// served and stamped are the parts of the answers that must be so. It refuses the rest.
	served, stamped float64

	// costs has the microseconds of CPU a transaction in each round, and rates the transactions a second.
	costs, rates []float64
}

func (s *subject) runRound(t *testing.T) {
	load(t, s.clients, s.traffic, s.inFlight, warmUp)
	began, before := time.Now(), cpuTime(t, s.Process)
	n := load(t, s.clients, s.traffic, s.inFlight, roundTime)
	used := cpuTime(t, s.Process) - before
	s.rates = append(s.rates, float64(n.all)/time.Since(began).Seconds())
	s.costs = append(s.costs, used.Seconds()*1e6/float64(n.all))

	near := func(count int, part float64) bool { return math.Abs(float64(count)/float64(n.all)-part) <= 0.02 }
	if !near(n.served, s.served) || !near(n.throttled, 1-s.served) || !near(n.stamped, s.stamped) {
		t.Errorf("%s: the answers are not those to be measured: %+v", s.name, n)
	}
}

// compare adds a row with the median of the rounds' ratios, and the release's beside it.
func compare(t *testing.T, name, format string, today, released []float64, most float64) {
	spread := func(ratios []float64) string {
		return fmt.Sprintf(format+" ("+format+" to "+format+")", median(ratios), slices.Min(ratios), slices.Max(ratios))
	}
	text := spread(today)
	if released != nil {
		text += "; the release " + spread(released)
	}
	judge(t, name, text, format, median(today), most)
}

// ratios divides one subject's cost by another's, round by round.
func ratios(s, base *subject) (ratios []float64) {
	for round, cost := range s.costs {
		ratios = append(ratios, cost/base.costs[round])
	}
	return ratios
}

// bridgeSubjects are the measurements of one binary.
type bridgeSubjects struct{ s6a, gx, shedding, spread, spreadGx, many *subject }

func TestCPU(t *testing.T) {
	if *releasedBridge == "" {
		t.Fatal("-released is missing: run make bench-bridge")
	}
	var all []*subject
	add := func(s subject) *subject {
		s.inFlight = cmp.Or(s.inFlight, inFlight)
		all = append(all, &s)
		return &s
	}
	addBridge := func(name, binary string) bridgeSubjects {
		one, four := reportingBridge(t, binary, connections, 1, 10), reportingBridge(t, binary, connections, 4, 10)
		many := reportingBridge(t, binary, manyLinks, 1, 10)
		return bridgeSubjects{
			s6a:      add(subject{name: name + ", S6a", relay: one, traffic: stampedS6a, served: 1, stamped: 1}),
			spread:   add(subject{name: name + ", S6a over four servers", relay: four, traffic: stampedS6a, served: 1, stamped: 1}),
			gx:       add(subject{name: name + ", Gx sessions", relay: one, traffic: stampedGx, served: 1, stamped: 1}),
			spreadGx: add(subject{name: name + ", Gx sessions over four servers", relay: four, traffic: stampedGx, served: 1, stamped: 1}),
			shedding: add(subject{name: name + ", S6a with a tenth shed", relay: one, traffic: legacyS6a, served: 0.9}),
			many:     add(subject{name: name + ", 200 links", relay: many, traffic: stampedS6a, inFlight: 1, served: 1, stamped: 1}),
		}
	}
	binary := rig.Binary(t, "ocsbridge")
	var (
		theirs   = add(subject{name: "freeDiameter, on one core", relay: freeDiameter(t), traffic: stampedS6a, served: 1})
		copied   = add(subject{name: "byte copy", relay: byteCopy(t, connections), traffic: stampedS6a, served: 1})
		today    = addBridge("ocsbridge", binary)
		manyCopy = add(subject{name: "byte copy, 200 links", relay: byteCopy(t, manyLinks), traffic: stampedS6a, inFlight: 1, served: 1})
		released = addBridge("the release", *releasedBridge)
		refused  = add(subject{name: "ocsbridge, all refused", relay: reportingBridge(t, binary, connections, 1, 100), traffic: legacyS6a})
	)
	for range *rounds {
		for _, s := range all {
			s.runRound(t)
		}
	}
	for _, s := range all {
		rate := message.NewPrinter(language.English).Sprint(1000 * int(math.Round(median(s.rates)/1000)))
		figure("CPU a transaction: "+s.name, "%.2f µs (%.2f to %.2f), at %s a second",
			median(s.costs), slices.Min(s.costs), slices.Max(s.costs), rate)
	}
	compare(t, "S6a, of the byte copy's CPU", "%.2f", ratios(today.s6a, copied), ratios(released.s6a, copied), 2.2)
	compare(t, "Gx, of the byte copy's CPU", "%.2f", ratios(today.gx, copied), ratios(released.gx, copied), 2.2)
	compare(t, "S6a over four servers, of the CPU with one", "%.2f", ratios(today.spread, today.s6a), ratios(released.spread, released.s6a), 1.5)
	compare(t, "Gx over four servers, of the CPU with one", "%.2f", ratios(today.spreadGx, today.gx), ratios(released.spreadGx, released.gx), 1.5)
	compare(t, "S6a, of freeDiameter's CPU", "%.4f", ratios(today.s6a, theirs), ratios(released.s6a, theirs), 1.0/35)
	compare(t, "200 links, of the byte copy's CPU", "%.2f", ratios(today.many, manyCopy), ratios(released.many, manyCopy), 1.25)
	compare(t, "S6a, of the release's CPU", "%.2f", ratios(today.s6a, released.s6a), nil, 1.15)
	compare(t, "Gx, of the release's CPU", "%.2f", ratios(today.gx, released.gx), nil, 1.15)
	compare(t, "S6a with a tenth shed, of the release's CPU", "%.2f", ratios(today.shedding, released.shedding), nil, 1.15)
	compare(t, "All refused, of the CPU of relaying", "%.2f", ratios(refused, today.s6a), nil, 1)
}

func TestRoundTrip(t *testing.T) {
	names := []string{"freeDiameter, on one core", "byte copy", "ocsbridge"}
	relays := []relay{freeDiameter(t), byteCopy(t, connections), reportingBridge(t, rig.Binary(t, "ocsbridge"), connections, 1, 10)}
	times := make([][]time.Duration, len(relays))
	for range 100 {
		for i, r := range relays {
			times[i] = append(times[i], r.clients[0].roundTrips(t, 500)...)
		}
	}
	for i, name := range names {
		figure("Median round trip: "+name, "%.1f µs", median(times[i]).Seconds()*1e6)
	}
	target(t, "Median round trip, of the byte copy's", "%.2f", float64(median(times[2]))/float64(median(times[1])), 1.25)
}
