package sdk_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

func imsi(n int) string { return fmt.Sprintf("99999%010d", n) }

// passes sends a request for a subscriber, a millisecond after the last.
func (s *stage) passes(subscriber, session string) bool {
	s.pass(time.Millisecond)
	request := s.request(legacy, "")
	request.Subscriber, request.SessionID = []byte(subscriber), []byte(session)
	return !s.send(request).Refused()
}

// limits are the ways in which a report lets a number of requests a second through,
// of the thousand that passes sends.
var limits = map[string]func(s *stage, perSecond uint32){
	"percentage": func(s *stage, perSecond uint32) { s.set(doic.Realm, realm, 100-perSecond/10) },
	"rate": func(s *stage, perSecond uint32) {
		s.candidates = s.candidates[:1]
		s.says("a", selectsRate, doic.Report{Type: doic.Host, Sequence: 1, Rate: perSecond, HasRate: true, Validity: time.Minute}.Append(nil))
		s.send(s.request(legacy, ""))
	},
}

func eachLimit(t *testing.T, perSecond uint32, test func(t *testing.T, newNode func() *stage)) {
	for name, limit := range limits {
		t.Run(name, func(t *testing.T) {
			test(t, func() *stage {
				s := newStageOf(t, "dra", sdk.ProtectionObey)
				s.now = time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC) // Positions depend on it.
				limit(s, perSecond)
				return s
			})
		})
	}
}

func TestWhoeverPassesOneStepPassesTheRest(t *testing.T) {
	for name, identity := range map[string]func(phone, step int) (subscriber, session string){
		"in any form": func(phone, step int) (string, string) {
			forms := []string{"%s", "0%s@nai.epc.mnc099.mcc999.3gppnetwork.org", "%s@ims.example.net", "sip:%s@IMS.example.net"}
			return fmt.Sprintf(forms[step], imsi(phone)), fmt.Sprint("mme;", phone, ";", step)
		},
		"by its session": func(phone, _ int) (string, string) { return "", fmt.Sprint("mme;", phone) },
	} {
		t.Run(name, func(t *testing.T) {
			eachLimit(t, 400, func(t *testing.T, newNode func() *stage) {
				s := newNode()
				var begun, completed int
				for phone := range 2000 {
					step := 0
					for ; step < 4; step++ {
						if subscriber, session := identity(phone, step); !s.passes(subscriber, session) {
							break
						}
					}
					begun += min(step, 1)
					completed += step / 4
				}
				if begun < 200 || completed < begun*99/100 {
					t.Errorf("%d of %d procedures were completed", completed, begun)
				}
			})
		})
	}
}

func TestNodesPassTheSameSubscribers(t *testing.T) {
	eachLimit(t, 200, func(t *testing.T, newNode func() *stage) {
		one, other := newNode(), newNode()
		var atOne, atBoth int
		for phone := range 10_000 {
			// The other node has traffic of its own, and gets one in ten of these too.
			subscriber := imsi(phone)
			passed := one.passes(subscriber, "")
			if phone%10 != 0 {
				other.passes(imsi(1e6+phone), "")
			} else if also := other.passes(subscriber, ""); passed {
				atOne++
				if also {
					atBoth++
				}
			}
		}
		// By chance it would be a fifth.
		if atOne < 100 || atBoth < atOne*8/10 {
			t.Errorf("of %d that passed one node, %d passed the other", atOne, atBoth)
		}
	})
}

func TestSubscriberAVPsGiveTheSameTurnAsTheSubscriber(t *testing.T) {
	eachLimit(t, 400, func(t *testing.T, newNode func() *stage) {
		byName, byAVPs := newNode(), newNode()
		const phones = 2000
		passed, differ := 0, 0
		for phone := range phones {
			byAVPs.pass(time.Millisecond)
			request := byAVPs.request(legacy, "")
			request.SessionID = fmt.Append(nil, "mme;", phone)
			request.SubscriberAVPs = wire.AppendData(nil, wire.AVPSessionID, 0, request.SessionID)
			request.SubscriberAVPs = wire.AppendData(request.SubscriberAVPs, wire.AVPUserName, 0, imsi(phone)+"@ims.example.net")
			passes := !byAVPs.send(request).Refused()
			if passes {
				passed++
			}
			if passes != byName.passes(imsi(phone), "") {
				differ++
			}
		}
		if passed < phones/4 || passed > phones/2 || differ > phones/100 {
			t.Errorf("of %d phones %d passed, and %d fared otherwise by name", phones, passed, differ)
		}
	})
}

func TestShareIsExactWithAnyNumberOfSubscribers(t *testing.T) {
	for _, subscribers := range []int{1, 2, 5, 20, 100, 1000, 100_000} {
		for _, perSecond := range []uint32{50, 500, 900} {
			eachLimit(t, perSecond, func(t *testing.T, newNode func() *stage) {
				s := newNode()
				// A rate also allows a burst of up to 80 ms.
				var passed, burst float64
				if strings.Contains(t.Name(), "rate") {
					burst = float64(perSecond) * 0.08
				}
				for i := range 10_000 {
					if s.passes(imsi(i%subscribers), "") {
						passed++
					}
					if want := float64(i+1) * float64(perSecond) / 1000; math.Abs(passed-want) > burst+doic.MaxCredit+1 {
						t.Fatalf("with %d subscribers %g of %d requests passed, want %g", subscribers, passed, i, want)
					}
				}
			})
		}
	}
}

func TestLoopPaysForTheReport(t *testing.T) {
	eachLimit(t, 500, func(t *testing.T, newNode func() *stage) {
		s := newNode()
		for i := range 5000 {
			if i%10 != 0 {
				s.passes(imsi(0), "")
			} else if !s.passes(imsi(i+1), "") && i > 100 {
				t.Fatalf("request %d of another phone was refused", i)
			}
		}
	})
}

func TestPriorityComesBeforeTurn(t *testing.T) {
	eachLimit(t, 300, func(t *testing.T, newNode func() *stage) {
		s := newNode()
		urgent := s.request(legacy, "")
		urgent.Priority, urgent.Subscriber = doic.PriorityDefault-1, []byte(imsi(0)) // It loops.
		for i := range 5000 {
			s.passes(imsi(1+i/4), "")
			if i%10 == 9 && s.send(urgent).Refused() {
				t.Fatalf("urgent request %d was refused", i)
			}
		}
	})
}
