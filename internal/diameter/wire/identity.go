package wire

import (
	"bytes"
	"encoding/binary"
)

const (
	// Shorter numbers are extensions, which mean something only in their realm.
	minNumber = 7
	// An IMSI may be shorter still, but then looks like a telephone number.
	minIMSI = 14
	maxIMSI = 15
)

// AppendIdentity appends the canonical form of an IMSI, NAI, private identity, SIP
// or tel URI, or telephone number. One that is built on an IMSI or a telephone
// number gives those digits (TS 23.003 sections 13 and 19.3). Any other gives
// user@realm in lower case.
func AppendIdentity(dst, text []byte) []byte {
	id := parseIdentity(text)
	return id.append(dst)
}

// IsNumber reports whether a text is a bare IMSI or telephone number, which is its own
// canonical form.
func IsNumber(text []byte) bool { return len(text) > 0 && len(text) <= maxIMSI && isDigits(text) }

// An identity is the parts of a text that tell one person from another.
type identity struct {
	user, realm []byte
	digits      bool // user is the canonical form as it stands
	imsi        bool
}

func parseIdentity(text []byte) identity {
	if IsNumber(text) {
		return identity{user: text, digits: true, imsi: len(text) >= minIMSI}
	}
	user, realm := splitIdentity(text[:min(len(text), MaxSubscriber)])
	switch {
	case len(user) > 1 && user[0] == '+':
		return identity{user: user}
	case len(user) < minNumber || !isDigits(user):
		return identity{user: user, realm: realm}
	case hasEAPDigit(user, realm):
		user = user[1:]
	}
	return identity{user: user, digits: true, imsi: len(user) >= minIMSI && len(user) <= maxIMSI}
}

// splitIdentity returns the user and the home realm, without a URI's scheme and parameters.
func splitIdentity(text []byte) (user, realm []byte) {
	text = bytes.TrimPrefix(text, []byte("<"))
	if scheme := bytes.IndexByte(text, ':'); scheme >= 0 && isScheme(text[:scheme]) {
		text = before(before(text[scheme+1:], ';'), '>')
	}
	user = before(text, '@')
	realm = text[min(len(user)+1, len(text)):]
	// A decorated NAI is home!user@visited (RFC 7542 section 3.3.1).
	for end := bytes.IndexByte(user, '!'); end >= 0; end = bytes.IndexByte(user, '!') {
		realm = user[:end]
		user = user[end+1:]
	}
	return user, realm
}

func isScheme(text []byte) bool {
	return bytes.EqualFold(text, []byte("sip")) || bytes.EqualFold(text, []byte("tel")) || bytes.EqualFold(text, []byte("sips"))
}

// hasEAPDigit reports whether a root NAI's first digit names the EAP method: 0 for
// AKA, 1 for SIM, 6 for AKA'. Before a short IMSI only the realm's country code tells.
func hasEAPDigit(digits, realm []byte) bool {
	if digits[0] != '0' && digits[0] != '1' && digits[0] != '6' {
		return false
	}
	if len(digits) > maxIMSI {
		return len(digits) == maxIMSI+1
	}
	const tail = len("001.3gppnetwork.org")
	realm = bytes.TrimSuffix(realm, []byte("."))
	return len(realm) > tail && bytes.HasPrefix(realm[len(realm)-tail:], digits[1:4])
}

func (id *identity) append(dst []byte) []byte {
	switch {
	case id.digits:
		return append(dst, id.user...)
	case len(id.user) > 1 && id.user[0] == '+':
		return appendDigits(dst, id.user)
	case len(id.realm) == 0:
		return AppendCanonicalName(dst, id.user)
	}
	dst = append(AppendCanonicalName(dst, id.user), '@')
	return AppendCanonicalName(dst, id.realm)
}

// appendDigits leaves out a number's plus sign and separators (RFC 3966 section 5.1.1).
func appendDigits(dst, number []byte) []byte {
	for _, c := range number {
		if isDigit(c) {
			dst = append(dst, c)
		}
	}
	return dst
}

func before(text []byte, separator byte) []byte {
	if i := bytes.IndexByte(text, separator); i >= 0 {
		return text[:i]
	}
	return text
}

// isDigits takes eight bytes at a time, since nearly every request has an IMSI.
func isDigits(text []byte) bool {
	const each = 0x0101010101010101
	for ; len(text) >= 8; text = text[8:] {
		// The high half of a digit is 3, and still is after 6 is added.
		if b := binary.LittleEndian.Uint64(text); b&(0xf0*each) != 0x30*each || (b+6*each)&(0xf0*each) != 0x30*each {
			return false
		}
	}
	for _, c := range text {
		if !isDigit(c) {
			return false
		}
	}
	return true
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
