package turns

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

const ms = time.Millisecond

func imsi(n int) Subscriber { return Hash([]byte(strconv.Itoa(999_99_0000000000 + n))) }

// A change of these values splits a fleet during an upgrade.
func TestPositionsAreTheSameInEveryRelease(t *testing.T) {
	at := time.Duration(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	for identity, want := range map[string]uint32{"001010123456789": 796991853, "alice@example.net": 2858556927} {
		if got := Hash([]byte(identity)).position(at); got != want {
			t.Errorf("%s is at %d, want %d", identity, got, want)
		}
	}
}

func TestConsecutiveIMSIsSpreadEvenly(t *testing.T) {
	const phones, parts = 100_000, 20
	var counts [parts]float64
	for n := range phones {
		counts[uint64(imsi(n).position(0))*parts>>32]++
	}
	for part, count := range counts {
		if math.Abs(count-phones/parts) > 4*math.Sqrt(phones/parts) {
			t.Errorf("part %d of the positions has %g phones", part, count)
		}
	}
}

func TestStandings(t *testing.T) {
	alice, bob := Request{Subscriber: imsi(1), Application: doic.Cx}, Request{Subscriber: imsi(2), Application: doic.Cx}
	aliceOnGx := Request{Subscriber: imsi(1), Application: doic.Gx}
	var k Keeper
	now := time.Hour
	for i, step := range []struct {
		after   time.Duration
		request Request
		times   int
		passes  bool
		want    Standing
	}{
		{0, alice, 3, false, Waiting}, // A refusal begins no turn.
		{0, alice, 1, true, Waiting},
		{50 * ms, alice, 12, true, UnderWay},
		{0, bob, 1, false, Waiting},
		{0, aliceOnGx, 1, false, Waiting},
		{3500 * ms, alice, 1, true, UnderWay},
		{600 * ms, alice, 1, true, Waiting}, // To send on did not prolong the turn.
		{0, alice, 30, true, Looping},
		{0, alice, 1000, false, Looping},
		{time.Second, alice, 1, false, Looping},
		{2 * time.Second, alice, 1, false, UnderWay},
		{2 * time.Hour, alice, 1, false, Waiting},
	} {
		now += step.after
		var turn Turn
		for range step.times {
			if turn = k.Take(now, now, step.request); step.passes {
				k.Passed(now, turn)
			}
		}
		if turn.Standing != step.want {
			t.Errorf("step %d has standing %d, want %d", i, turn.Standing, step.want)
		}
	}
}

func TestCrowdDoesNotHideALoop(t *testing.T) {
	var k Keeper
	for n := range 200_000 {
		now := time.Hour + time.Duration(n)*50*time.Microsecond
		loop := k.Take(now, now, Request{Subscriber: imsi(0)})
		if n == 0 {
			k.Passed(now, loop)
		} else if n > 100 && loop.Standing != Looping {
			t.Fatalf("the loop is forgotten after %d others", n)
		}
		k.Passed(now, k.Take(now, now, Request{Subscriber: imsi(n + 1)}))
	}
}

func TestOneSubscriberHasNobodyToContestWith(t *testing.T) {
	var k Keeper
	contested := func(at time.Duration, n int) bool { return k.Take(at, at, Request{Subscriber: imsi(n)}).Contested }
	if contested(time.Second, 1) || contested(2*time.Second, 1) {
		t.Error("the first subscriber is contested")
	}
	if !contested(3*time.Second, 2) || !contested(4*time.Second, 2) {
		t.Error("a second subscriber is not contested")
	}
	if contested(10*time.Second, 2) {
		t.Error("the contest does not end")
	}
}

func TestCutoffFindsTheRoom(t *testing.T) {
	var c Cutoff
	for _, room := range []float64{0.1, 0.005, 0.6} {
		for n := range int(1000 / room) {
			position := imsi(n).position(0)
			c.learn(position, float64(position) < room*math.MaxUint32)
		}
		if got := float64(c.position()) / math.MaxUint32; math.Abs(got/room-1) > 0.2 {
			t.Errorf("the cutoff is %.4f with room for %g", got, room)
		}
	}
}
