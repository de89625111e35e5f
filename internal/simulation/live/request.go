package live

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// AVPs of RFC 7155 and RFC 8506, then of 3GPP TS 29.212 and TS 29.272.
const (
	avpFramedIPAddress    = 8
	avpCalledStationID    = 30
	avpTerminationCause   = 295
	avpSubscriptionID     = 443
	avpSubscriptionIDData = 444
	avpSubscriptionIDType = 450

	avpIPCANType         = 1027
	avpRATType           = 1032
	avpULRFlags          = 1405
	avpVisitedPLMNID     = 1407
	avpRequestedEUTRAN   = 1408
	avpNumberOfVectors   = 1410
	avpImmediateResponse = 1412
)

const (
	cmdNotify = 323

	noStateMaintained = 1
	subscriptionIMSI  = 1
	causeLogout       = 1
	ipCANEPS          = 5
	ratEUTRAN         = 1004
	ulrOverS6a        = 1 << 1

	imsiDigits = 15
	mandatory  = wire.FlagMandatory
)

// TestIMSI is the first subscriber of the test network, 001-01.
const TestIMSI = "001010000000001"

// A kind is a request that the client can make.
type kind struct {
	name        string
	application doic.Application
	command     uint32
	requestType uint32 // CC-Request-Type
}

var kinds = []kind{
	{"air", doic.S6a, wire.CmdAuthenticationInformation, 0},
	{"ulr", doic.S6a, wire.CmdUpdateLocation, 0},
	{"nor", doic.S6a, cmdNotify, 0},
	{"ccr-i", doic.Gx, wire.CmdCreditControl, wire.CCInitial},
	{"ccr-u", doic.Gx, wire.CmdCreditControl, wire.CCUpdate},
	{"ccr-t", doic.Gx, wire.CmdCreditControl, wire.CCTermination},
}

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
	// host is where the next request must go, or nil.
	host []byte
}

// A script writes the requests of calls.
type script struct {
	Traffic
	steps     []kind
	firstIMSI uint64
	plmn      []byte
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
		i := slices.IndexFunc(kinds, func(k kind) bool { return k.application == s.Application && strings.EqualFold(k.name, name) })
		if i < 0 {
			return fmt.Errorf("%s has no request %q: s6a has air, ulr and nor, and gx has ccr-i, ccr-u and ccr-t", s.Application, name)
		}
		s.steps = append(s.steps, kinds[i])
	}
	if s.Priority != nil && *s.Priority > doic.PriorityLowest {
		return fmt.Errorf("the priority must be from 0 to %d", doic.PriorityLowest)
	}
	return nil
}

func (s *script) parseSubscribers() (err error) {
	if s.firstIMSI, err = strconv.ParseUint(s.IMSI, 10, 64); err != nil || len(s.IMSI) != imsiDigits {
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
	if c.step++; c.step == len(s.steps) {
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
	k := s.steps[c.step]
	return doic.Classify(k.application, k.command, k.requestType)
}

// appendRequest starts the next request of a call. The caller seals it.
func (s *script) appendRequest(dst []byte, from base.Identity, c call, hopByHop, endToEnd uint32) []byte {
	k := s.steps[c.step]
	dst = wire.AppendHeader(dst, wire.FlagRequest|wire.FlagProxiable, k.command, uint32(k.application), hopByHop, endToEnd)
	dst = appendSessionID(dst, from.Host, c.session)
	if s.Priority != nil {
		dst = wire.AppendUint32(dst, wire.AVPDRMP, 0, uint32(*s.Priority))
	}
	dst = from.AppendOrigin(dst)
	if c.host != nil {
		dst = wire.AppendData(dst, wire.AVPDestinationHost, mandatory, c.host)
	}
	dst = wire.AppendData(dst, wire.AVPDestinationRealm, mandatory, s.DestinationRealm)
	if k.application == doic.Gx {
		return s.appendGx(dst, k, c)
	}
	return s.appendS6a(dst, k, c)
}

// appendS6a follows TS 29.272 sections 7.2.3, 7.2.5 and 7.2.17.
func (s *script) appendS6a(dst []byte, k kind, c call) []byte {
	dst = base.AppendApplication(dst, uint32(k.application))
	dst = wire.AppendUint32(dst, wire.AVPAuthSessionState, mandatory, noStateMaintained)
	dst = s.appendIMSI(dst, wire.AVPUserName, c)
	if k.command == cmdNotify {
		return dst
	}
	if k.command == wire.CmdUpdateLocation {
		dst = append3GPP(dst, avpRATType, mandatory, ratEUTRAN)
		dst = append3GPP(dst, avpULRFlags, mandatory, ulrOverS6a)
	} else {
		var group int
		dst, group = begin3GPP(dst, avpRequestedEUTRAN, mandatory)
		dst = append3GPP(append3GPP(dst, avpNumberOfVectors, mandatory, 1), avpImmediateResponse, mandatory, 0)
		dst = wire.EndGroup(dst, group)
	}
	dst, plmn := begin3GPP(dst, avpVisitedPLMNID, mandatory)
	return append(wire.EndGroup(append(dst, s.plmn...), plmn), 0)
}

// appendGx follows TS 29.212 section 5.6.2.
func (s *script) appendGx(dst []byte, k kind, c call) []byte {
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, uint32(k.application))
	dst = wire.AppendUint32(dst, wire.AVPCCRequestType, mandatory, k.requestType)
	dst = wire.AppendUint32(dst, wire.AVPCCRequestNumber, mandatory, uint32(c.step))
	dst, group := wire.BeginGroup(dst, avpSubscriptionID, mandatory)
	dst = wire.AppendUint32(dst, avpSubscriptionIDType, mandatory, subscriptionIMSI)
	dst = wire.EndGroup(s.appendIMSI(dst, avpSubscriptionIDData, c), group)
	switch k.requestType {
	case wire.CCInitial:
		// Each subscriber has an address in 10.0.0.0/8.
		dst = wire.AppendUint32(dst, avpFramedIPAddress, mandatory, 10<<24|uint32(c.subscriber+1)&0xffffff)
		dst = append3GPP(append3GPP(dst, avpIPCANType, mandatory, ipCANEPS), avpRATType, 0, ratEUTRAN)
	case wire.CCTermination:
		dst = wire.AppendUint32(dst, avpTerminationCause, mandatory, causeLogout)
	}
	return wire.AppendData(dst, avpCalledStationID, mandatory, s.APN)
}

func (s *script) appendIMSI(dst []byte, code uint32, c call) []byte {
	var digits [imsiDigits + 1]byte
	// The leading 1, cut off again, keeps the zeros.
	text := strconv.AppendUint(digits[:0], 1e15+s.firstIMSI+uint64(c.subscriber), 10)
	return wire.AppendData(dst, code, mandatory, text[1:])
}

// appendSessionID follows RFC 6733 section 8.8.
func appendSessionID(dst []byte, host string, session uint64) []byte {
	var room [288]byte
	text := strconv.AppendUint(append(append(room[:0], host...), ';'), session>>32, 10)
	text = strconv.AppendUint(append(text, ';'), uint64(uint32(session)), 10)
	return wire.AppendData(dst, wire.AVPSessionID, mandatory, text)
}

// begin3GPP starts a vendor's AVP, which wire.EndGroup ends.
func begin3GPP(dst []byte, code uint32, flags byte) (out []byte, start int) {
	dst, start = wire.BeginGroup(dst, code, flags|wire.FlagVendor)
	return binary.BigEndian.AppendUint32(dst, wire.Vendor3GPP), start
}

func append3GPP(dst []byte, code uint32, flags byte, value uint32) []byte {
	dst, start := begin3GPP(dst, code, flags)
	return wire.EndGroup(binary.BigEndian.AppendUint32(dst, value), start)
}
