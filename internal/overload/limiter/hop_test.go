package limiter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const ms = time.Millisecond

// A bench is a hop in virtual time. Its requests are known by their names.
type bench struct {
	hop      Hop[string]
	now      time.Duration
	inFlight []*Request[string]
}

func newBench() *bench { return &bench{now: time.Hour} }

// offer sends a request or holds it, and reports whether it was sent.
func (b *bench) offer(r Request[string]) bool {
	if b.hop.Admit(b.now, &r, CanHold) != Sent {
		r.Hold(b.now)
		return false
	}
	b.inFlight = append(b.inFlight, &r)
	return true
}

// fill sends requests until the window is full.
func (b *bench) fill() {
	for {
		r := new(Request[string])
		if b.hop.Admit(b.now, r, CanHold) != Sent {
			return
		}
		b.inFlight = append(b.inFlight, r)
	}
}

// end ends the oldest request in flight.
func (b *bench) end(outcome Outcome) {
	b.inFlight[0].Done(b.now, outcome)
	b.inFlight = b.inFlight[1:]
}

func (b *bench) release() (sent, refused []string) {
	for {
		r, admitted := b.hop.Release(b.now)
		switch {
		case r == nil:
			return sent, refused
		case admitted:
			sent = append(sent, r.Value)
			b.inFlight = append(b.inFlight, r)
		default:
			refused = append(refused, r.Value)
		}
	}
}

// storm offers ten times what a server of 500 a second answers, for two seconds.
func (b *bench) storm(t *testing.T) {
	t.Helper()
	for range 1000 {
		for range 10 {
			b.offer(Request[string]{Rank: Class{Priority: 10}.Rank()})
		}
		b.now += 2 * ms
		if len(b.inFlight) > 0 {
			b.end(Answered)
		}
		b.release()
	}
	if !b.hop.Overloaded(Key{}) {
		t.Fatal("the storm is not taken for an overload")
	}
}

func TestBurstIsReleasedByRankAndThenInOrder(t *testing.T) {
	b := newBench()
	b.fill()
	for i, class := range []Class{
		{Priority: 8, OverShare: true}, {Priority: 10}, {Priority: 10}, {Priority: 10, Modest: true}, {Priority: 2, OverShare: true},
	} {
		b.offer(Request[string]{Value: fmt.Sprint(i), Rank: class.Rank()})
	}
	var order []string
	for b.hop.Held() > 0 {
		b.now += 10 * ms
		b.end(Answered)
		sent, _ := b.release()
		order = append(order, sent...)
	}
	if want := []string{"4", "3", "1", "2", "0"}; !slices.Equal(order, want) {
		t.Errorf("they are sent in the order %v, want %v", order, want)
	}
}

func TestOnlySuccessFreesAPlaceAtOnce(t *testing.T) {
	for outcome, frees := range map[Outcome]bool{Answered: true, Lost: true, Busy: false, Declined: false, TimedOut: false} {
		b := newBench()
		b.fill()
		b.now += 10 * ms
		b.end(outcome)
		if sent := b.offer(Request[string]{}); sent != frees {
			t.Errorf("after outcome %d, the next request is sent: %v", outcome, sent)
		}
	}
}

func TestRequestThatHasWaitedTooLongIsNeverSent(t *testing.T) {
	for maxWait, waited := range map[time.Duration]time.Duration{0: 901 * ms, 20 * ms: 21 * ms} {
		b := newBench()
		b.fill()
		b.offer(Request[string]{Value: "old", MaxWait: maxWait})
		b.now += waited
		b.end(Answered)
		if sent, refused := b.release(); len(sent) > 0 || len(refused) != 1 {
			t.Errorf("after %v, %v are sent and %v refused", waited, sent, refused)
		}
	}
}

// On real threads, one that works through a batch keeps the time at which it began.
func TestCallerThatIsBehindInTimeGetsNoMoreRoom(t *testing.T) {
	b := newBench()
	b.storm(t)
	began := b.now
	b.now += 200 * ms
	for range 1000 {
		b.offer(Request[string]{Rank: Class{Priority: 10}.Rank()})
	}
	b.now = began
	if sent, _ := b.release(); len(sent) > 20 {
		t.Errorf("%d requests are sent at once", len(sent))
	}
}

func TestLongQueueMakesRoomPastTheLimit(t *testing.T) {
	b := newBench()
	for b.offer(Request[string]{Value: "quiet", Key: Key{Command: 1}}) {
	}
	for b.hop.Held() < maxHeld+10 {
		b.offer(Request[string]{Value: "storm"})
	}
	_, refused := b.release()
	if len(refused) != 10 || slices.Contains(refused, "quiet") || b.hop.Held() != maxHeld {
		t.Errorf("%v are refused, and %d are held", refused, b.hop.Held())
	}
}

func TestTableOfLimitersIsBoundedAndReused(t *testing.T) {
	b := newBench()
	for command := range uint32(3 * maxLimiters) {
		if b.offer(Request[string]{Key: Key{Command: 1 + command}}) {
			b.end(Answered)
		}
	}
	if count := len(b.hop.Measure(b.now)); count != maxLimiters+1 {
		t.Errorf("there are %d limiters", count)
	}
	b.now += idleAfter + time.Second
	newcomer := Key{Command: 9999}
	b.offer(Request[string]{Key: newcomer})
	if !slices.ContainsFunc(b.hop.Measure(b.now), func(m Measurement) bool { return m.Key == newcomer }) {
		t.Error("idle limiters do not make room for a new one")
	}
}

func TestObserverSendsEverythingAndCountsTheExcess(t *testing.T) {
	b := newBench()
	for range 1000 {
		b.hop.Admit(b.now, new(Request[string]), SendAnyway)
	}
	m := b.hop.Measure(b.now)[0]
	if m.Sent != 1000 || m.Limited != 1000-firstWindow-unheldBurst || b.hop.Held() > 0 {
		t.Errorf("the counts are %+v", m.Counts)
	}
}

func TestNewLimiterStartsFromAdvice(t *testing.T) {
	b := newBench()
	b.hop.Advise = func(Key) Advice { return Advice{Knowledge: Knowledge{Baseline: 100 * ms, Rate: 1000}} }
	b.fill()
	if pipe := 100; len(b.inFlight) < pipe {
		t.Errorf("its first window is %d", len(b.inFlight))
	}
}

// Whatever happens, each held request comes out once, and the counts add up.
func TestEveryHeldRequestComesOutOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := newBench()
		held := map[string]*Request[string]{}
		takeOut := func(names ...string) {
			for _, name := range names {
				if held[name] == nil {
					t.Fatalf("%s was not held", name)
				}
				delete(held, name)
			}
		}
		release := func() {
			sent, refused := b.release()
			takeOut(append(sent, refused...)...)
		}
		var serial int
		t.Repeat(map[string]func(*rapid.T){
			"offer": func(t *rapid.T) {
				for range rapid.IntRange(1, 20).Draw(t, "count") {
					serial++
					r := &Request[string]{Value: fmt.Sprint(serial), Key: Key{Command: uint32(serial % 2)}, Rank: Rank(serial * 7 % 64)}
					if b.hop.Admit(b.now, r, CanHold) == Sent {
						b.inFlight = append(b.inFlight, r)
						continue
					}
					r.Hold(b.now)
					held[r.Value] = r
				}
			},
			"end": func(t *rapid.T) {
				if len(b.inFlight) > 0 {
					b.end(Outcome(rapid.IntRange(0, int(Lost)).Draw(t, "outcome")))
				}
			},
			"cancel": func(t *rapid.T) {
				if r := held[fmt.Sprint(rapid.IntRange(0, serial).Draw(t, "which"))]; r != nil {
					if !b.hop.Cancel(r) || b.hop.Cancel(r) {
						t.Fatal("a held request is not cancelled exactly once")
					}
					takeOut(r.Value)
				}
			},
			"recall": func(*rapid.T) {
				if r := b.hop.Recall(); r != nil {
					takeOut(r.Value)
				}
			},
			"wait": func(t *rapid.T) {
				b.now += time.Duration(rapid.IntRange(-5, 400).Draw(t, "ms")) * ms
				release()
			},
			"": func(t *rapid.T) {
				if b.hop.Held() != len(held) {
					t.Fatalf("it counts %d held requests of %d", b.hop.Held(), len(held))
				}
			},
		})
		b.now += 2 * time.Second
		release()
		var inFlight int
		for _, m := range b.hop.Measure(b.now) {
			inFlight += m.InFlight
		}
		if len(held) > 0 || inFlight != len(b.inFlight) {
			t.Fatalf("%d are still held, and it counts %d in flight of %d", len(held), inFlight, len(b.inFlight))
		}
	})
}
