// Package creditcontrol is what a relay needs of RFC 7660 section 5.2: which
// answers take a rule set, and what a client counted. It reads messages in
// place and allocates nothing.
package creditcontrol

import (
	"iter"
	"math"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// TakesRules reports whether an answer is a successful initial Credit-Control
// answer without QoS-Resources of its own.
func TakesRules(answer wire.Message) bool {
	if answer.Command() != wire.CmdCreditControl || answer.Flags()&(wire.FlagRequest|wire.FlagError) != 0 {
		return false
	}
	var result, requestType uint32
	for avp := range wire.All(answer.Body()) {
		switch {
		case avp.Is(wire.AVPResultCode):
			result, _ = avp.Uint32()
		case avp.Is(wire.AVPCCRequestType):
			requestType, _ = avp.Uint32()
		case avp.Is(wire.AVPQoSResources):
			return false
		}
	}
	return base.IsSuccess(result) && requestType == wire.CCInitial
}

// RuleIDs yields the Classifier-IDs in a whole QoS-Resources AVP.
func RuleIDs(qosResources []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rule := range members(wire.Find(qosResources, wire.AVPQoSResources).Data(), wire.AVPFilterRule) {
			if id := ruleID(rule); id != nil && !yield(id) {
				return
			}
		}
	}
}

// Counts calls add with the Flow-Count and Packet-Count of a Credit-Control
// request. The rule is a Classifier-ID of the client's choosing that points
// into the request, or nil.
//
// Counts within a Filter-Rule belong to that rule. The request may also have a total,
// at its top level or else in its Used-Service-Units. If the total exceeds the sum over
// the rules, add is called once more with the difference. Its rule is then the request's
// only Filter-Rule, or nil if the request has none or several.
func Counts(request wire.Message, add func(rule []byte, flows, packets uint64)) {
	if request.Command() != wire.CmdCreditControl || !request.IsRequest() {
		return
	}
	var (
		byRules  counts
		rules    int
		onlyRule []byte
	)
	for resources := range members(request.Body(), wire.AVPQoSResources) {
		for rule := range members(resources, wire.AVPFilterRule) {
			id := ruleID(rule)
			if c := countsIn(rule); c != (counts{}) {
				add(id, c.flows, c.packets)
				byRules = byRules.plus(c)
			}
			onlyRule = id
			rules++
			if rules > 1 {
				onlyRule = nil
			}
		}
	}
	if rest := total(request.Body()).minus(byRules); rest != (counts{}) {
		add(onlyRule, rest.flows, rest.packets)
	}
}

func total(body []byte) counts {
	if c := countsIn(body); c != (counts{}) {
		return c
	}
	c := used(body)
	for service := range members(body, wire.AVPMultipleServicesCreditControl) {
		c = c.plus(used(service))
	}
	return c
}

func used(container []byte) (c counts) {
	for unit := range members(container, wire.AVPUsedServiceUnit) {
		c = c.plus(countsIn(unit))
	}
	return c
}

type counts struct{ flows, packets uint64 }

func countsIn(container []byte) (c counts) {
	c.flows, _ = wire.Find(container, wire.AVPFlowCount).Uint64()
	c.packets, _ = wire.Find(container, wire.AVPPacketCount).Uint64()
	return c
}

// plus and minus stop at the ends of the range.
func (c counts) plus(d counts) counts {
	return counts{c.flows + min(d.flows, math.MaxUint64-c.flows), c.packets + min(d.packets, math.MaxUint64-c.packets)}
}

func (c counts) minus(d counts) counts {
	return counts{c.flows - min(d.flows, c.flows), c.packets - min(d.packets, c.packets)}
}

func ruleID(rule []byte) []byte {
	classifier := wire.Find(rule, wire.AVPClassifier)
	return wire.Find(classifier.Data(), wire.AVPClassifierID).Data()
}

// members yields the payloads of a container's IETF AVPs with the code.
func members(container []byte, code uint32) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for avp := range wire.All(container) {
			if avp.Is(code) && !yield(avp.Data()) {
				return
			}
		}
	}
}
