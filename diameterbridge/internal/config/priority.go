package config

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A PriorityRule sets the priority of some requests.
type PriorityRule struct {
	Application *Application  `yaml:"application"`
	Command     *Command      `yaml:"command"`
	AVP         *AVPMatch     `yaml:"avp"`
	Priority    doic.Priority `yaml:"priority"`
	IgnoreDRMP  bool          `yaml:"ignore_drmp"`
}

// Matches reports whether the rule is for such a request.
func (r *PriorityRule) Matches(m wire.Message) bool {
	return (r.Application == nil || uint32(*r.Application) == m.Application()) &&
		(r.Command == nil || r.Command.has(m.Command())) &&
		(r.AVP == nil || r.AVP.in(m.Body()))
}

// An AVPMatch asks for a top-level AVP, and perhaps for its value.
type AVPMatch struct {
	Code   uint32    `yaml:"code"`
	Vendor uint32    `yaml:"vendor"`
	Value  *AVPValue `yaml:"value"`
}

func (a *AVPMatch) in(body []byte) bool {
	for avp := range wire.All(body) {
		if avp.Code() == a.Code && avp.Vendor() == a.Vendor && (a.Value == nil || a.Value.equals(avp)) {
			return true
		}
	}
	return false
}

// An AVPValue is a text in any letter case. The bridge has no dictionary, so one
// that reads as a number also equals an integer AVP with that value.
type AVPValue struct {
	text     []byte
	number   int64
	isNumber bool
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (v *AVPValue) UnmarshalText(text []byte) error {
	number, err := strconv.ParseInt(string(text), 10, 64)
	*v = AVPValue{text: bytes.Clone(text), number: number, isNumber: err == nil}
	return nil
}

func (v AVPValue) String() string { return string(v.text) }

func (v *AVPValue) equals(avp wire.AVP) bool {
	if n, ok := avp.Uint32(); ok && v.isNumber && (int64(n) == v.number || int64(int32(n)) == v.number) {
		return true
	}
	if n, ok := avp.Uint64(); ok && v.isNumber && int64(n) == v.number {
		return true
	}
	return bytes.EqualFold(avp.Data(), v.text)
}

// A PriorityTrust says which of a peer's priorities count (RFC 7944 section 12.3).
type PriorityTrust uint8

// The values of trust_priority.
const (
	TrustAll PriorityTrust = iota
	TrustOwn               // not those of nodes behind it
	TrustNone
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *PriorityTrust) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "true", "yes", "on":
		*t = TrustAll
	case "own":
		*t = TrustOwn
	case "false", "no", "off":
		*t = TrustNone
	default:
		return fmt.Errorf("%.60q is not true, false or own", text)
	}
	return nil
}

func (t PriorityTrust) String() string {
	return [...]string{TrustAll: "true", TrustOwn: "own", TrustNone: "false"}[t]
}

func (c *Config) checkPriorities() error {
	for i, rule := range c.Priorities {
		path := item("priorities", i)
		if err := cmp.Or(c.require(path+".priority"), within(c, path+".priority", rule.Priority, 0, doic.PriorityLowest)); err != nil {
			return err
		}
		if rule.AVP != nil {
			if err := c.require(path + ".avp.code"); err != nil {
				return err
			}
		}
	}
	for i, apn := range c.EmergencyAPNs {
		if _, err := doic.ParseName(apn); err != nil || strings.Contains(apn, "*") {
			return c.errorf(item("emergency_apns", i), "%.60q is not an access point name", apn)
		}
	}
	return nil
}
