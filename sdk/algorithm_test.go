package sdk_test

import (
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

func rateOLR(sequence uint64, validity time.Duration) []byte {
	return doic.Report{Sequence: sequence, Rate: 1000, HasRate: true, Validity: validity}.Append(nil)
}

// A server repeats an end for longer than the node remembers it.
func TestRepeatedEndOfARateAbatesNothing(t *testing.T) {
	s := newStage(t)
	s.says("a", selectsRate, rateOLR(1, time.Minute))
	s.expect(s.request(legacy, "a"), split{0.1, 0})
	s.says("a", selectsRate, rateOLR(2, 0))
	s.send(s.request(knowsRate, "a"))
	s.pass(doic.Linger)
	for range 8 {
		s.expect(s.request(legacy, "a"), split{1, 0})
	}
}

// RFC 7683 section 5.1.1.
func TestServerChangesTheAlgorithmOfAnActiveReport(t *testing.T) {
	s := newStage(t)
	s.says("a", knowsLoss, olr(doic.Host, 1, 50))
	s.expect(s.request(legacy, "a"), split{0.5, 0})
	s.says("a", selectsRate, rateOLR(2, time.Hour))
	s.expect(s.request(legacy, "a"), split{0.1, 0})

	s.says("a", knowsLoss, olr(doic.Host, 1, 50)) // a late answer
	s.expect(s.request(legacy, "a"), split{0.1, 0})

	s.says("a", knowsLoss, olr(doic.Host, 3, 20))
	s.send(s.request(knowsRate, "a"))
	s.pass(doic.Linger)
	for range 8 {
		s.expect(s.request(legacy, "a"), split{0.8, 0})
	}
}

// RFC 7683 section 6.3, and RFC 8582 section 6.2.
func TestSelectedAlgorithmDecidesWhichAmountCounts(t *testing.T) {
	const avpMaximumRate = 670
	withBoth := func(r doic.Report) []byte {
		r.Sequence, r.Validity, r.Reduction = 1, time.Minute, 50
		return wire.AppendData(nil, doic.AVPReport, 0, wire.AppendUint32(wire.AVP(r.Append(nil)).Data(), avpMaximumRate, 0, 1000))
	}
	host, peer := withBoth(doic.Report{}), withBoth(doic.Report{Type: doic.Peer, SourceID: []byte("a")})
	selects := func(vector, forPeers doic.Feature) []byte {
		return doic.Features{Vector: vector | doic.FeaturePeerReport, SourceID: []byte("a"), PeerAlgorithm: forPeers}.Append(nil, nil)
	}
	const loss, rate = doic.FeatureLoss, doic.FeatureRate
	for name, test := range map[string]struct {
		avps   [][]byte
		served float64
	}{
		"host by loss":             {[][]byte{selects(loss, rate), host}, 0.5},
		"host by rate":             {[][]byte{selects(rate, loss), host}, 0.1},
		"peer by loss":             {[][]byte{selects(rate, loss), peer}, 0.5},
		"peer by rate":             {[][]byte{selects(loss, rate), peer}, 0.1},
		"the selection comes last": {[][]byte{host, selects(loss, rate)}, 0.5},
		"no selection":             {[][]byte{host}, 0.1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t)
			s.says("a", test.avps...)
			s.expect(s.request(legacy, "a"), split{test.served, 0})
		})
	}
}

// RFC 8582 section 6.5.
func TestEndIsSentInTheAlgorithmOfItsAnswer(t *testing.T) {
	s := newStage(t)
	s.set(doic.Realm, realm, 10)
	s.apply(s.issue(key(doic.Realm, realm)))
	s.expectAnswer(s.request(knowsRate, "a"), "features 0x1, realm #1002 0% 0s")
	s.says("a", selectsRate, rateOLR(1, time.Minute))
	s.expectAnswer(s.request(knowsRate, "a"), "features 0x4, host #1 1000/s 1m0s, realm #1002 4294967295/s 0s")
}
