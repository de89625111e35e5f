package live

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

const imsiDigits = 15

// TestIMSI is the first subscriber of the test network, 001-01.
const TestIMSI = "001010000000001"

var defaultRequests = map[doic.Application][]string{
	doic.S6a: {"air"},
	doic.Gx:  {"ccr-i", "ccr-u", "ccr-t"},
}

// Traffic describes a client's requests. The zero value is S6a
// Authentication-Information-Requests for one subscriber of the test network.
type Traffic struct {
	// Application is S6a or Gx.
	Application doic.Application
	// Requests are what each subscriber sends, one after the other.
	Requests []string
	// DestinationRealm defaults to the client's own.
	DestinationRealm, DestinationHost string
	// Priority, if not nil, is sent as DRMP.
	Priority *doic.Priority
	// IMSI is that of the first of the Subscribers, who take turns.
	IMSI        string
	Subscribers int
	// PLMN is the MCC and MNC of the visited network. The default is the first
	// five digits of IMSI.
	PLMN string
	// APN is for Gx. The default is "internet".
	APN string
}

// A call is one subscriber's way through Traffic.Requests.
type call struct {
	session    uint64
	subscriber int
	step       int
	number     uint32 // CC-Request-Number
	// phone is set if the call is one request of a population.
	phone phones.Request
	// host is where the next request must go, or nil.
	host []byte
}

// A script writes the requests of calls.
type script struct {
	Traffic
	steps     []phones.Step
	firstIMSI uint64
	plmn      []byte
	imsDomain string
}

func newScript(t Traffic, realm string) (*script, error) {
	t.Application = cmp.Or(t.Application, doic.S6a)
	t.DestinationRealm = cmp.Or(t.DestinationRealm, realm)
	t.IMSI = cmp.Or(t.IMSI, TestIMSI)
	t.Subscribers = cmp.Or(t.Subscribers, 1)
	t.APN = cmp.Or(t.APN, "internet")
	s := &script{Traffic: t}
	for _, parse := range []func() error{s.parseRequests, s.parseSubscribers, s.checkDestination} {
		if err := parse(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *script) parseRequests() error {
	names, known := defaultRequests[s.Application]
	if !known {
		return fmt.Errorf("the client speaks s6a and gx, not %s", s.Application)
	}
	if len(s.Requests) > 0 {
		names = s.Requests
	}
	for _, name := range names {
		step, known := phones.FindStep(name)
		if !known || step.Application != s.Application {
			return fmt.Errorf("%s has no request %q: s6a has air, ulr and nor, and gx has ccr-i, ccr-u and ccr-t", s.Application, name)
		}
		s.steps = append(s.steps, step)
	}
	if s.Priority != nil && *s.Priority > doic.PriorityLowest {
		return fmt.Errorf("the priority must be from 0 to %d", doic.PriorityLowest)
	}
	return nil
}

func (s *script) parseSubscribers() (err error) {
	s.firstIMSI, err = strconv.ParseUint(s.IMSI, 10, 64)
	if err != nil || len(s.IMSI) != imsiDigits {
		return fmt.Errorf("IMSI %q is not %d digits", s.IMSI, imsiDigits)
	}
	if s.Subscribers < 1 || s.firstIMSI+uint64(s.Subscribers) > 1e15 {
		return errors.New("there must be at least one subscriber, and an IMSI for each")
	}
	plmn := cmp.Or(s.PLMN, s.IMSI[:5])
	if _, err := strconv.ParseUint(plmn, 10, 32); err != nil || len(plmn) < 5 || len(plmn) > 6 {
		return fmt.Errorf("PLMN %q is not 5 or 6 digits", plmn)
	}
	// TS 29.272 section 7.3.9. The low bits of ? fill in for a short MNC.
	digit := func(i int) byte { return (plmn + "?")[i] & 0xf }
	s.plmn = []byte{digit(1)<<4 | digit(0), digit(5)<<4 | digit(2), digit(4)<<4 | digit(3)}
	s.imsDomain = fmt.Sprintf("ims.mnc%03s.mcc%s.3gppnetwork.org", plmn[3:], plmn[:3])
	return nil
}

func (s *script) checkDestination() error {
	if _, err := doic.ParseName(s.DestinationRealm); err != nil {
		return fmt.Errorf("destination realm: %w", err)
	}
	if _, err := doic.ParseName(s.DestinationHost); err != nil && s.DestinationHost != "" {
		return fmt.Errorf("destination host: %w", err)
	}
	return nil
}

// follow moves a call on after a good answer, and reports whether it has more
// to send. A Gx session stays with the server that holds it.
func (s *script) follow(c *call, answer wire.Message) bool {
	c.step++
	c.number++
	if c.step == len(s.steps) {
		return false
	}
	if s.Application == doic.Gx && c.host == nil {
		c.host = bytes.Clone(wire.Find(answer.Body(), wire.AVPOriginHost).Data())
	}
	return true
}

func (s *script) priority(c call) doic.Priority {
	if s.Priority != nil {
		return *s.Priority
	}
	return s.steps[c.step].Priority()
}

// applications returns those of its steps.
func (s *script) applications() (ids []uint32) {
	for _, step := range s.steps {
		if id := uint32(step.Application); !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}
