package fleet_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
)

func processCPU(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// encodedRounds returns the messages of a bridge that sends each of 1,000 flows once in some rounds.
func encodedRounds(b *testing.B, rounds int) (messages [][]byte) {
	for round := range rounds {
		m := &ocsv1.Measurement{Interval: durationpb.New(api.MeasurementInterval), Protection: ocsv1.Protection_PROTECTION_AUTO}
		for i := round; i < 1000; i += rounds {
			client := fmt.Sprintf("mme%d.example.net", i/10)
			f := &ocsv1.Flow{
				Key:    api.ProtoKey(doic.Key{Type: doic.Host, Application: doic.S6a, Name: fmt.Sprintf("hss%d.example.net", i%10)}),
				Client: client, ClientRealm: "example.net", From: client, Offered: 100, Served: 100, TotalLatency: durationpb.New(time.Second),
			}
			if rounds > 1 {
				f.SpanMillis = uint32(api.MaxSpan.Milliseconds())
			}
			m.Flows = append(m.Flows, f)
		}
		encoded, err := proto.Marshal(&ocsv1.SyncRequest{Measurement: m})
		if err != nil {
			b.Fatal(err)
		}
		messages = append(messages, encoded)
	}
	return messages
}

// BenchmarkIntake does the leader's work for 100 bridges in virtual time, without the
// network, so a busy machine cannot thin out the input.
func BenchmarkIntake(b *testing.B) {
	const bridges, warm, measured = 100, 20, 32
	for name, rounds := range map[string]int{"once_a_second": 4, "four_times_a_second": 1} {
		b.Run(name, func(b *testing.B) {
			messages, now := encodedRounds(b, rounds), time.Unix(1e9, 0)
			f, c := fleet.New(now), controller.NewController()
			var before time.Duration
			for step := range warm + measured {
				if step == warm {
					before = processCPU(b)
				}
				for bridge := range bridges {
					now = now.Add(api.MeasurementInterval / bridges)
					m, node := new(ocsv1.SyncRequest), fmt.Sprintf("dra%d.example.net", bridge)
					if err := proto.Unmarshal(messages[step%rounds], m); err != nil {
						b.Fatal(err)
					}
					f.Observe(now, fleet.Stream{Node: node}, m)
					c.Observe(now, node, m.GetMeasurement())
				}
				c.Step(now, controller.State{})
			}
			b.ReportMetric(float64(processCPU(b)-before)/float64(measured*api.MeasurementInterval), "cores")
		})
	}
}
