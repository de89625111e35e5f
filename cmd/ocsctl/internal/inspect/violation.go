package inspect

import (
	"errors"
	"fmt"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Violation is a rule that the messages of one node broke, once or more.
type Violation struct {
	// Frame, Time and Detail are of the first message that broke it.
	Frame int       `json:"frame"`
	Time  time.Time `json:"time"`
	Kind  string    `json:"kind"`
	Host  string    `json:"host"`
	// Via is as in a Node.
	Via    string `json:"via,omitempty"`
	Detail string `json:"detail"`
	// Rule is the RFC and section.
	Rule  string `json:"rule"`
	Count int    `json:"count"`

	sender *sender
}

type kind struct{ name, rule string }

var (
	malformedMessage      = kind{"malformed_message", "RFC 6733 section 4.1"}
	malformedFeatures     = kind{"malformed_features", "RFC 7683 section 7.1"}
	lossNotAnnounced      = kind{"loss_not_announced", "RFC 7683 section 5.1.1"}
	reportInRequest       = kind{"report_in_request", "RFC 7683 section 5.2.3"}
	reportUnannounced     = kind{"report_unannounced", "RFC 7683 section 5.1.2"}
	featuresUnannounced   = kind{"features_unannounced", "RFC 7683 section 5.1.2"}
	reportWithoutFeatures = kind{"report_without_features", "RFC 7683 section 5.1.2"}
	algorithmUnannounced  = kind{"algorithm_unannounced", "RFC 7683 section 5.1.2"}
	severalAlgorithms     = kind{"several_algorithms", "RFC 7683 section 5.1.2"}
	malformedReport       = kind{"malformed_report", "RFC 7683 section 7.3"}
	validityTooLong       = kind{"validity_too_long", "RFC 7683 section 7.5"}
	unknownReportType     = kind{"unknown_report_type", "RFC 7683 section 7.6"}
	reductionTooHigh      = kind{"reduction_too_high", "RFC 7683 section 7.7"}
	sequenceFell          = kind{"sequence_fell", "RFC 7683 section 5.2.1.4"}
	sequenceReused        = kind{"sequence_reused", "RFC 7683 section 5.2.1.4"}
	reportNotRenewed      = kind{"report_not_renewed", "RFC 7683 section 5.2.1.4"}
	peerReportUnannounced = kind{"peer_report_unannounced", "RFC 7683 section 5.2.3"}
	peerReportNotAdjacent = kind{"peer_report_not_adjacent", "RFC 8581 section 6.2.5"}
)

type violationID struct {
	kind kind
	host string
	key  doic.Key
}

func (in *inspector) violate(m *message, k kind, format string, args ...any) {
	in.violateAbout(m, doic.Key{}, k, format, args...)
}

// violateAbout is violate for a fault of one report.
func (in *inspector) violateAbout(m *message, key doic.Key, k kind, format string, args ...any) {
	in.violations.row(violationID{k, m.host, key}, func() Violation {
		detail := fmt.Sprintf(format, args...)
		if key != (doic.Key{}) {
			detail = key.String() + ": " + detail
		}
		return Violation{Frame: m.Frame.Number, Time: m.Frame.Time.UTC(), Kind: k.name, Host: m.host, Detail: detail, Rule: k.rule, sender: m.sender}
	}).Count++
}

// vector returns the message's features, if it has any that can be read.
func (in *inspector) vector(m *message) (doic.Feature, bool) {
	features, err := doic.ParseFeatures(m.features)
	if err != nil && m.features != nil {
		in.violate(m, malformedFeatures, "OC-Supported-Features cannot be read")
	}
	return features.Vector, err == nil
}

func (in *inspector) checkRequest(m *message) {
	if vector, ok := in.vector(m); ok && vector&doic.FeatureLoss == 0 {
		in.violate(m, lossNotAnnounced, "OC-Feature-Vector %#x lacks the loss algorithm", uint64(vector))
	}
	if len(m.reports) > 0 {
		in.violate(m, reportInRequest, "a request has OC-OLR")
	}
}

// checkAnswer takes nil for a request that was not captured.
func (in *inspector) checkAnswer(m *message, q *request) {
	const algorithms = doic.FeatureLoss | doic.FeatureRate
	switch vector, _ := in.vector(m); {
	case q != nil && !q.announced && len(m.reports) > 0:
		in.violate(m, reportUnannounced, "a report went to %s, whose request announced nothing", q.client)
	case q != nil && !q.announced && m.features != nil:
		in.violate(m, featuresUnannounced, "OC-Supported-Features went to %s, whose request announced nothing", q.client)
	case len(m.reports) > 0 && m.features == nil && !m.malformed:
		in.violate(m, reportWithoutFeatures, "an answer has OC-OLR but no OC-Supported-Features")
	case vector&algorithms == algorithms:
		in.violate(m, severalAlgorithms, "an answer selects both loss and rate")
	case vector&doic.FeatureRate != 0 && q.lacks(doic.FeatureRate):
		in.violate(m, algorithmUnannounced, "rate was selected for %s, which did not announce it", q.client)
	}
	for _, avp := range m.reports {
		in.checkReport(m, q, avp)
	}
}

func (in *inspector) checkReport(m *message, q *request, avp wire.AVP) {
	report, err := doic.ParseReport(avp)
	if errors.Is(err, doic.ErrMalformed) {
		in.violate(m, malformedReport, "OC-OLR cannot be read, or lacks its sequence number or type")
		return
	}
	id := identify(m, report)
	in.noteReport(m, id)
	switch peer := m.sender.identity; {
	case errors.Is(err, doic.ErrReduction):
		in.violateAbout(m, id.key, reductionTooHigh, "a reduction of %d%% makes clients ignore the report", report.Reduction)
		return
	case errors.Is(err, doic.ErrUnknownType):
		in.violateAbout(m, id.key, unknownReportType, "clients ignore a report of this type")
		return
	case report.Type != doic.Peer:
	case id.key.Name == "":
		in.violate(m, malformedReport, "a peer report lacks SourceID")
		return
	case q.lacks(doic.FeaturePeerReport):
		in.violateAbout(m, id.key, peerReportUnannounced, "the request did not announce peer reports")
	case peer != "" && peer != id.key.Name:
		in.violateAbout(m, id.key, peerReportNotAdjacent, "it came from %s, so it is ignored", peer)
	}
	if report.HasRate && q.lacks(doic.FeatureRate) {
		in.violateAbout(m, id.key, algorithmUnannounced, "a rate went to %s, which did not announce that algorithm", q.client)
	}
	// ParseReport has put the default in the place of such a value.
	const avpValidity = 625
	if seconds, _ := wire.Find(avp.Data(), avpValidity).Uint32(); time.Duration(seconds)*time.Second > doic.MaxValidity {
		in.violateAbout(m, id.key, validityTooLong, "a validity of %d s is above 24 h, so clients take %v", seconds, doic.DefaultValidity)
	}
	in.checkSequence(m, q, id)
}
