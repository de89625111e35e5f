package frontend_test

import (
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestDecideShedsWholeSubscribers(t *testing.T) {
	c := start(t)
	_, err := c.operator.SetReport(t.Context(), &ocsv1.SetReportRequest{Key: hostKey(hss1), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 50}})
	rig.Check(t, err)
	phone := 0
	for name, identify := range map[string]func(r *ocsv1.DiameterRequest, id string){
		"subscriber": func(r *ocsv1.DiameterRequest, id string) { r.Subscriber = id },
		"session_id": func(r *ocsv1.DiameterRequest, id string) { r.SessionId = id },
		"body":       func(r *ocsv1.DiameterRequest, id string) { r.Body = rig.Text(wire.AVPUserName, id) },
	} {
		var begun, cut int
		for range 200 {
			phone++
			r := request(hss1, nil)
			if identify(r, fmt.Sprintf("99999%010d", phone)); throttled(c.decide(r, hss1)) {
				continue
			}
			begun++
			if throttled(c.decide(r, hss1)) {
				cut++
			}
		}
		// The very first has nobody to go before.
		if begun < 50 || begun > 100 || cut > 1 {
			t.Errorf("by %s, %d of 200 procedures began, and %d were cut", name, begun, cut)
		}
	}
}
