package wire

import "bytes"

// MaxSubscriber is the most bytes that AppendSubscriber and AppendIdentity append.
const MaxSubscriber = 256

// Values of Subscription-Id-Type (RFC 8506 section 8.47).
const (
	subscriptionE164 = 0
	subscriptionIMSI = 1
)

// A rank says how likely other interfaces are to know a person by the same identity.
type rank uint8

const (
	rankNone rank = iota
	rankPublic
	rankUserName // On Gy it may be a login that all users of an APN share.
	rankSubscription
	rankBuiltOnIMSI
	rankIMSI
)

// AppendSubscriber appends the person whom a request is about, in a form that is
// the same on every interface: the IMSI if any AVP has one, or else the best other
// identity, as AppendIdentity gives it.
//
// If the request names nobody, it appends the Session-Id, if any, and named is false.
func (v *View) AppendSubscriber(dst []byte) (out []byte, named bool) {
	var best subscriber
	best.search(v.bytes(v.identities), true)
	if best.rank == rankNone {
		session := v.SessionID()
		// Session-Ids differ at their ends (RFC 6733 section 8.8).
		return append(dst, session[max(0, len(session)-MaxSubscriber):]...), false
	}
	return best.appendTo(dst), true
}

// NamesSubscriber reports whether any identity in a request is the one given, which is
// in the form of AppendIdentity.
func (v *View) NamesSubscriber(identity []byte) bool {
	return namesSubscriber(v.bytes(v.identities), identity, true)
}

func namesSubscriber(avps, identity []byte, topLevel bool) bool {
	var buffer [MaxSubscriber]byte
	for avp := range All(avps) {
		var one subscriber
		one.search(avp, false)
		if one.rank != rankNone && bytes.Equal(one.appendTo(buffer[:0]), identity) ||
			topLevel && holdsIdentities(avp) && namesSubscriber(avp.Data(), identity, false) {
			return true
		}
	}
	return false
}

// NamedSubscriber returns what AppendSubscriber would append, in room or in the message,
// or nil if the request names nobody.
func (v *View) NamedSubscriber(room []byte) []byte { return FindSubscriber(room, v.Identities()) }

// Identities returns a run of AVPs that holds all that may name a subscriber, and perhaps
// others between them.
func (v *View) Identities() []byte { return v.bytes(v.identities) }

// FindSubscriber is NamedSubscriber for a run of a request's top-level AVPs.
func FindSubscriber(room, avps []byte) []byte {
	// Most requests have an IMSI in User-Name and no other identity.
	avp, rest, found := Next(avps)
	if found && len(rest) == 0 && avp.Is(AVPUserName) && IsNumber(avp.Data()) {
		return avp.Data()
	}
	var best subscriber
	best.search(avps, true)
	if best.rank == rankNone {
		return nil
	}
	return best.appendTo(room[:0])
}

// A subscriber is the best identity that a search has met.
type subscriber struct {
	identity
	rank rank
	tbcd bool // user is a number with two digits in each byte
}

// search goes through a run of AVPs, and at the top level into the groups that
// hold an identity on Sh, Rf and the interfaces for messages and machines.
func (s *subscriber) search(avps []byte, topLevel bool) {
	for s.rank < rankIMSI {
		avp, rest, ok := Next(avps)
		if !ok {
			return
		}
		avps = rest
		switch {
		case avp.Is(AVPUserName):
			s.offer(avp.Data(), rankUserName)
		case avp.Is(AVPSubscriptionID):
			s.offerSubscription(avp.Data())
		case avp.Is3GPP(AVPPublicIdentity):
			s.offer(avp.Data(), rankPublic)
		case avp.Is3GPP(AVPMSISDN) && s.rank == rankNone && len(avp.Data()) > 0:
			*s = subscriber{identity{user: avp.Data()}, rankPublic, true}
		case topLevel && holdsIdentities(avp):
			s.search(avp.Data(), false)
		}
	}
}

func holdsIdentities(avp AVP) bool {
	return avp.Is3GPP(AVPUserIdentity) || avp.Is3GPP(AVPUserIdentifier) || avp.Is3GPP(AVPServiceInformation)
}

func (s *subscriber) appendTo(dst []byte) []byte {
	if s.tbcd {
		return appendTBCD(dst, s.user)
	}
	return s.append(dst)
}

func (s *subscriber) offerSubscription(members []byte) {
	data := Find(members, AVPSubscriptionIDData).Data()
	kind, typed := Find(members, AVPSubscriptionIDType).Uint32()
	switch {
	case kind == subscriptionIMSI:
		s.offer(data, rankIMSI)
	case typed && kind == subscriptionE164: // It is no IMSI, however long.
		s.keep(parseIdentity(data), rankSubscription)
	default:
		s.offer(data, rankSubscription)
	}
}

func (s *subscriber) offer(text []byte, r rank) {
	id := parseIdentity(text)
	if id.imsi {
		r = max(r, rankBuiltOnIMSI)
	}
	s.keep(id, r)
}

func (s *subscriber) keep(id identity, r rank) {
	if r > s.rank && len(id.user) > 0 {
		*s = subscriber{identity: id, rank: r}
	}
}

// appendTBCD appends the digits of an MSISDN (TS 29.329 section 6.3.2).
func appendTBCD(dst, number []byte) []byte {
	const filler = 0xf
	for _, pair := range number[:min(len(number), MaxSubscriber/2)] {
		dst = append(dst, '0'+pair&0xf)
		if pair>>4 != filler {
			dst = append(dst, '0'+pair>>4)
		}
	}
	return dst
}
