package sdk_test

import (
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

func rateOLR(sequence uint64, rate uint32, validity time.Duration) []byte {
	return doic.Report{Sequence: sequence, Rate: rate, HasRate: true, Validity: validity}.Append(nil)
}

// A server repeats an end for longer than the node remembers it.
func TestRepeatedEndOfARateAbatesNothing(t *testing.T) {
	s := newStage(t)
	s.says("a", selectsRate, rateOLR(1, 1000, time.Minute))
	s.expect(s.request(legacy, "a"), split{0.1, 0})
	s.says("a", selectsRate, rateOLR(2, 1000, 0))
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
	s.says("a", selectsRate, rateOLR(2, 1000, time.Hour))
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
