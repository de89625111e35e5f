package live

import (
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// The verdicts on an unknown subscriber: an Experimental-Result on 3GPP's
// interfaces to the HSS (TS 29.229 section 6.2.2.1), and a Result-Code in
// credit control (RFC 8506 section 9.1).
const (
	experimentalUserUnknown = 5001
	resultUserUnknown       = 5030
)

// appendOutcome starts the answer to a request that the model has ended.
func appendOutcome(dst []byte, from base.Identity, request wire.Message, outcome model.Outcome) []byte {
	switch {
	case outcome == model.Served:
		return appendAnswer(dst, from, request, wire.ResultSuccess)
	case outcome == model.Busy:
		return appendAnswer(dst, from, request, wire.ResultTooBusy)
	case outcome == model.Failed:
		return appendAnswer(dst, from, request, wire.ResultUnableToComply)
	case request.Command() == wire.CmdCreditControl:
		return appendAnswer(dst, from, request, resultUserUnknown)
	}
	return appendExperimental(dst, from, request, experimentalUserUnknown)
}

// appendAnswer starts an answer with what its application requires.
func appendAnswer(dst []byte, from base.Identity, request wire.Message, result uint32) []byte {
	var view wire.View
	view.Scan(request)
	return base.AppendAnswer(dst, from, &view, base.Result{Code: result})
}

// appendExperimental starts an answer that has 3GPP's result in place of a Result-Code.
func appendExperimental(dst []byte, from base.Identity, request wire.Message, result uint32) []byte {
	plain := wire.Message(appendAnswer(nil, from, request, result))
	dst = append(slices.Grow(dst, len(plain)), plain[:wire.HeaderSize]...)
	for avp := range wire.All(plain.Body()) {
		if !avp.Is(wire.AVPResultCode) {
			dst = wire.AppendAVP(dst, avp)
		}
	}
	dst, group := wire.BeginGroup(dst, wire.AVPExperimentalResult, mandatory)
	dst = wire.AppendUint32(dst, wire.AVPVendorID, mandatory, wire.Vendor3GPP)
	dst = wire.AppendUint32(dst, wire.AVPExperimentalResultCode, mandatory, result)
	return wire.EndGroup(dst, group)
}
