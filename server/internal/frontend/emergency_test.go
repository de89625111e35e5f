package frontend_test

import (
	"strconv"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestDecideSparesEmergencies(t *testing.T) {
	c := start(t)
	key := hostKey(hss1)
	key.ApplicationId = uint32(doic.Gx)
	_, err := c.operator.SetReport(t.Context(), &ocsv1.SetReportRequest{Key: key, Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 30}})
	rig.Check(t, err)
	refused := map[string]int{}
	for i := range 100 {
		for apn, kind := range map[string]uint32{"internet": wire.CCUpdate, "notruf": wire.CCInitial} {
			r := request(hss1, nil)
			r.ApplicationId, r.CommandCode, r.RequestType = uint32(doic.Gx), wire.CmdCreditControl, kind
			r.EmergencyApns = []string{"notruf"}
			r.Body = append(rig.Text(wire.AVPSessionID, apn+strconv.Itoa(i)), rig.Text(wire.AVPCalledStationID, apn)...)
			if throttled(c.decide(r, hss1)) && i >= 10 { // The node first learns the mix.
				refused[apn]++
			}
		}
	}
	if refused["notruf"] > 0 || refused["internet"] == 0 {
		t.Errorf("refused %v", refused)
	}
}
