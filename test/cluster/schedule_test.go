//go:build cluster

package cluster

import (
	"flag"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
)

var (
	faultCount = flag.Int("faults", 0, "how many faults strike at least, those of the host included (default: each kind once)")
	only       = flag.String("only", "", "use only the faults whose names match this `regexp`, beside those of the host")
	seed       = flag.Uint64("seed", rand.Uint64(), "decides the order of the faults")
)

// A round is one fault, and the faults of the host that last as long as it does.
type round struct {
	fault
	host []hostFault
}

func (r round) String() string {
	text := r.name
	for _, h := range r.host {
		text += "; " + h.name
	}
	return text
}

// schedule returns the rounds, for the clusters to share out. Each kind of fault comes
// once before any comes again, and each fault of the host joins half of the rounds.
func schedule(t *testing.T, host []hostFault) (rounds []round) {
	wanted := regexp.MustCompile(*only)
	kinds := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !wanted.MatchString(f.name) })
	if len(kinds) == 0 {
		t.Fatalf("no fault matches %q", *only)
	}
	random := rand.New(rand.NewPCG(*seed, 0))
	for count := 0; count < *faultCount || *faultCount == 0 && len(rounds) < len(kinds); {
		next := len(rounds) % len(kinds)
		if next == 0 {
			random.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
		}
		r := round{fault: kinds[next]}
		for _, h := range host {
			// Replicas that all start at once have nobody to tell them that a clock is wrong.
			unanswerable := h.name == clockStep.name && r.starts == startsAll
			if random.IntN(2) == 0 && !unanswerable {
				r.host = append(r.host, h)
			}
		}
		rounds = append(rounds, r)
		count += 1 + len(r.host)
	}
	return rounds
}
