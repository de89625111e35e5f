package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const algorithms = doic.FeatureLoss | doic.FeatureRate

// AppendAnswerAVPs appends all the overload AVPs of the answer that goes back to
// the request's sender: none unless it announced DOIC (RFC 7683 section 5.1.2).
// answer is the one passed to Answered, or nil for a refusal or error that bears
// this node's own Origin-Host and Origin-Realm.
func (t *Transaction) AppendAnswerAVPs(dst []byte, now time.Time, answer *Answer) []byte {
	if t.features == 0 {
		return dst
	}
	n := t.node
	r := &t.reply
	if answer == nil {
		r = &reply{
			host:  n.findReports(&subject{doic.Host, t.app, n.identity}),
			realm: n.findReports(&subject{doic.Realm, t.app, n.realm}),
		}
	}
	host := r.host.toSend(now)
	realm := r.realm.toSend(now)

	var replaces []byte
	features := doic.Features{Vector: doic.FeatureLoss}
	if r.features != 0 {
		replaces = answer.AVPs[r.features-1]
		if theirs, err := doic.ParseFeatures(replaces); err == nil && theirs.Vector&t.features&^doic.FeaturePeerReport != 0 {
			features.Vector = theirs.Vector & t.features &^ doic.FeaturePeerReport
		}
	}
	algorithm := t.algorithm(r.algorithm, features.Vector, host, realm)
	features.Vector = features.Vector&^algorithms | algorithm

	var own *issued
	if t.features&doic.FeaturePeerReport != 0 {
		own = n.findReports(&subject{doic.Peer, t.app, n.identity}).toSend(now)
		features.Vector |= doic.FeaturePeerReport
		features.SourceID = n.identity.bytes
		features.PeerAlgorithm = t.algorithm(0, doic.FeatureLoss, own, nil)
	}
	dst = features.Append(dst, replaces)

	for i := 0; r.forward>>i != 0; i++ {
		if r.forward>>i&1 != 0 {
			dst = wire.AppendAVP(dst, answer.AVPs[i])
		}
	}
	client := ""
	if t.hostFlow != nil {
		client = t.hostFlow.client
	}
	dst = host.append(dst, client, algorithm, nil)
	dst = realm.append(dst, client, algorithm, nil)
	dst = own.append(dst, t.from.canonical, features.PeerAlgorithm, n.identity.bytes)

	if load := n.load.Load(); load != unknownLoad {
		dst = doic.Load{Peer: t.to != n.self && !t.serving, Value: uint16(load), SourceID: n.identity.bytes}.Append(dst)
	}
	return dst
}

// toSend returns ocsd's report for the key, if that belongs on the wire.
func (k *keyReports) toSend(now time.Time) *issued {
	if k == nil || !mayStamp(k.source.Load()) {
		return nil
	}
	if r := k.issued.Load(); r.onWire(now) {
		k.noteStamp(r)
		return r
	}
	return nil
}

// algorithm selects the one algorithm of an answer (RFC 7683 section 5.1.2). A
// forwarded report fixes it. Otherwise our reports do, since every rate has an
// equivalent percentage. With no report, the server's selection stands.
func (t *Transaction) algorithm(forwarded, selected doic.Feature, a, b *issued) doic.Feature {
	if forwarded != 0 {
		return forwarded
	}
	active := false
	rate := t.features&doic.FeatureRate != 0
	for _, r := range [...]*issued{a, b} {
		if r != nil && !r.ended() {
			active = true
			rate = rate && r.offersRate
		}
	}
	if rate && (active || selected&algorithms == doic.FeatureRate) {
		return doic.FeatureRate
	}
	return doic.FeatureLoss
}

func (r *issued) append(dst []byte, client string, algorithm doic.Feature, sourceID []byte) []byte {
	asRate := algorithm == doic.FeatureRate
	if r == nil || asRate && !r.offersRate && !r.ended() {
		return dst
	}
	report := r.reportFor(client, asRate)
	report.SourceID = sourceID
	return report.Append(dst)
}
