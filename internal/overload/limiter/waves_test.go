package limiter

import (
	"slices"
	"testing"
	"time"
)

// refusals offers a burst, and returns after how long each of its refusals comes.
func (b *bench) refusals(burst int) (waits []time.Duration) {
	for range burst {
		b.offer(Request[string]{Value: "burst", Rank: Class{Priority: 10}.Rank()})
	}
	for began := b.now; b.hop.Held() > 0; {
		b.now += 2 * ms
		if len(b.inFlight) > 0 {
			b.end(Answered)
		}
		_, refused := b.release()
		for _, name := range refused {
			if name == "burst" {
				waits = append(waits, b.now-began)
			}
		}
	}
	return waits
}

func TestRefusalsAreSpreadOnlyOnceThereAreWaves(t *testing.T) {
	b := newBench()
	b.storm(t)
	if waits := b.refusals(3000); slices.Max(waits) > 50*ms {
		t.Errorf("in a steady storm a refusal took %v", slices.Max(waits))
	}
	b.now += 200 * ms
	waits := b.refusals(3000)
	early, late := waits[len(waits)/4], waits[len(waits)*9/10]
	if early > 50*ms || late < 800*ms || slices.Max(waits).Seconds() > longWait {
		t.Errorf("after a pause a quarter were refused in %v, nine tenths in %v, and all in %v", early, late, slices.Max(waits))
	}
}
