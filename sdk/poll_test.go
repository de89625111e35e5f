package sdk_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/sdk"
)

func TestAnOversizedMeasurementKeepsTheBusiestAndOwesNothing(t *testing.T) {
	s, request, answer := busyStage(t, legacy)
	long := strings.Repeat(strings.Repeat("x", 50)+".", 4) + "net"
	var tx sdk.Transaction
	for i := range 16_000 {
		request.OriginHost = fmt.Appendf(nil, "mme%d.%s", i, long)
		for range 1 + 9*max(0, i-15_998) {
			s.relay(&tx, nil, request, answer)
		}
	}
	m := s.Poll(s.now).GetMeasurement()
	if size := proto.Size(m); size > 3<<20+100<<10 || len(m.GetFlows()) > 15_000 || m.GetFlows()[1].GetOffered() != 10 {
		t.Errorf("%d flows in %d bytes, the second of them %v", len(m.GetFlows()), size, m.GetFlows()[1])
	}
	if late := s.Poll(s.now).GetMeasurement().GetFlows(); len(late) > 0 {
		t.Errorf("%d flows come late", len(late))
	}
}
