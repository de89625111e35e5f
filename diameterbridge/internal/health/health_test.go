package health

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var (
	unableToComply = Failure{result, 5012}
	unknownUser    = Failure{experimentalResult, 5001}
	served         = Failure{}
)

// A behaviour is what a server does with a request that is sent at a time since the start.
type behaviour func(at time.Duration, random *rand.Rand) Failure

func always(f Failure) behaviour { return during(0, time.Hour, f) }

func during(from, to time.Duration, f Failure) behaviour {
	return func(at time.Duration, _ *rand.Rand) Failure {
		if at >= from && at < to {
			return f
		}
		return served
	}
}

func sometimes(share float64, f Failure) behaviour {
	return func(_ time.Duration, random *rand.Rand) Failure {
		if random.Float64() < share {
			return f
		}
		return served
	}
}

// A scene sends requests evenly in time to two servers at random. The second is the slower.
type scene struct {
	rate    int
	servers [2]behaviour
	standby bool // the second
}

type sent struct {
	at, ends time.Duration
	server   int
	failure  Failure
}

// play returns each request, and for how many of them some server was out.
func (s scene) play(seed uint64, length time.Duration) (all []sent, whileOut int) {
	var h Route
	var pending []sent
	names, start, random := []string{"a", "b"}, time.Now(), rand.New(rand.NewPCG(seed, 0))
	for at := time.Duration(0); at < length; at += time.Second / time.Duration(s.rate) {
		now := start.Add(at)
		pending = slices.DeleteFunc(pending, func(q sent) bool {
			switch hop := (Hop{Name: names[q.server]}); {
			case q.ends > at:
				return false
			case q.failure == served:
				h.Served(now, hop)
			default:
				h.Failed(now, hop, q.failure, names[1-q.server:][:1])
			}
			return true
		})
		server := random.IntN(2)
		if s.standby {
			server = 0
		}
		for i, name := range names {
			switch h.Admit(now, Hop{Name: name}, time.Time{}) {
			case Sick:
				server = 1 - i
				whileOut++
			case Trial:
				server = i
			case Fit:
			}
		}
		q := sent{at, at + time.Duration(server)*50*time.Millisecond, server, s.servers[server](at, random)}
		if q.failure == Silence {
			q.ends = at + 5*time.Second
		}
		all, pending = append(all, q), append(pending, q)
	}
	return all, whileOut
}

func share(all []sent, from time.Duration, matches func(sent) bool) float64 {
	late := slices.DeleteFunc(slices.Clone(all), func(q sent) bool { return q.at < from })
	total := len(late)
	return 1 - float64(len(slices.DeleteFunc(late, matches)))/float64(total)
}

func TestSickServerGetsATrickle(t *testing.T) {
	good := always(served)
	for name, c := range map[string]struct {
		scene
		after time.Duration
		most  float64
	}{
		"5012 at 20/s":          {scene{rate: 20, servers: [2]behaviour{always(unableToComply), good}}, 2 * time.Second, 0.01},
		"5012 at 500/s":         {scene{rate: 500, servers: [2]behaviour{always(unableToComply), good}}, 2 * time.Second, 0.01},
		"5012 before a standby": {scene{20, [2]behaviour{always(unableToComply), good}, true}, 2 * time.Second, 0.01},
		"among unknown users":   {scene{rate: 100, servers: [2]behaviour{always(unableToComply), sometimes(0.3, unknownUser)}}, 2 * time.Second, 0.01},
		"an empty database":     {scene{rate: 100, servers: [2]behaviour{always(unknownUser), good}}, 2 * time.Second, 0.01},
		"frozen at 5/s":         {scene{rate: 5, servers: [2]behaviour{always(Silence), good}}, 10 * time.Second, 0.05},
	} {
		for seed := range uint64(20) {
			all, _ := c.play(seed, 50*time.Second)
			if got := share(all, c.after, func(q sent) bool { return q.server == 0 }); got == 0 || got >= c.most {
				t.Errorf("%s, seed %d: the sick server gets %.2f%%", name, seed, 100*got)
			}
		}
	}
}

func TestCommonErrorsCountAgainstNone(t *testing.T) {
	both := func(b behaviour) [2]behaviour { return [2]behaviour{b, b} }
	for name, s := range map[string]scene{
		"only unknown users":         {rate: 100, servers: both(always(unknownUser))},
		"only 5012":                  {rate: 100, servers: both(always(unableToComply))},
		"half unknown, few requests": {rate: 5, servers: both(sometimes(0.5, unknownUser))},
		"mostly 5012":                {rate: 20, servers: both(sometimes(0.9, unableToComply))},
		"a common database fails":    {rate: 1000, servers: both(during(time.Second, 10*time.Second, unableToComply))},
		"unknown, with a standby":    {100, both(always(unknownUser)), true},
		"one sheds its excess":       {rate: 500, servers: [2]behaviour{sometimes(0.8, unableToComply), always(served)}},
	} {
		for seed := range uint64(20) {
			if _, whileOut := s.play(seed, 20*time.Second); whileOut > 0 {
				t.Errorf("%s, seed %d: a server was out for %d requests", name, seed, whileOut)
			}
		}
	}
}

func TestLastServerStaysAndAcquitsTheOthers(t *testing.T) {
	s := scene{rate: 100, servers: [2]behaviour{always(unableToComply), during(5*time.Second, time.Hour, unableToComply)}}
	all, whileOut := s.play(1, 20*time.Second)
	if got := share(all, 7*time.Second, func(q sent) bool { return q.server == 0 }); whileOut == 0 || got < 0.45 || got > 0.55 {
		t.Errorf("one of two equally bad servers gets %.0f%%", 100*got)
	}
}

func TestRecoveredServerComesBack(t *testing.T) {
	s := scene{rate: 100, servers: [2]behaviour{during(0, 5*time.Second, unableToComply), always(served)}}
	all, _ := s.play(1, 12*time.Second)
	if got := share(all, 8*time.Second, func(q sent) bool { return q.server == 0 }); got < 0.4 {
		t.Errorf("the server gets %.0f%%", 100*got)
	}
}

func TestLateAnswerEarnsOneTrialAtOnce(t *testing.T) {
	var h Route
	hop, now := Hop{Name: "a"}, time.Now()
	for range longSilence {
		h.Failed(now, hop, Silence, []string{"b"})
	}
	earlier, later := now.Add(-time.Minute), now.Add(time.Second)
	got := []Verdict{h.Admit(later, hop, earlier), h.Admit(later, hop, later), h.Admit(later, hop, later), h.Admit(later, Hop{"a", 4}, later)}
	if want := []Verdict{Sick, Trial, Sick, Fit}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMadeUpApplicationsTakeBoundedRoom(t *testing.T) {
	var h Route
	now := time.Now()
	for application := range uint32(10 * maxRuns) {
		h.Failed(now, Hop{"a", application}, unableToComply, nil)
	}
	held := len(h.runs)
	if h.Served(now.Add(2*runMemory), Hop{Name: "b"}); held != maxRuns || len(h.runs) != 0 {
		t.Errorf("%d runs were held, and %d are left", held, len(h.runs))
	}
}
