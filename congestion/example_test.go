package congestion_test

import (
	"fmt"
	"log"

	"github.com/ocsd-project/ocsd/congestion"
)

func ExampleMatcher() {
	// A client would find this AVP in a Credit-Control answer.
	avp := congestion.Resources{Rules: []congestion.Rule{{
		Classifier: &congestion.Classifier{ID: "video", To: []congestion.Spec{{Ports: []uint16{443}}}},
		Action:     new(congestion.Permit),
		Congestion: &congestion.Treatment{Action: congestion.Drop},
	}}}.Append(nil)

	resources, err := congestion.Parse(avp)
	if err != nil {
		log.Fatal(err)
	}
	matcher, err := congestion.NewMatcher(resources, congestion.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, ecn := range []congestion.ECN{congestion.ECT0, congestion.CE, congestion.ECT0} {
		udpTo443 := []byte{0x45, byte(ecn), 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 192, 0, 2, 7, 0x9c, 0x40, 0x01, 0xbb, 0, 8, 0, 0}
		verdict, err := matcher.Match(udpTo443)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(verdict.Rule.ID(), "drop:", verdict.Treatment.Action == congestion.Drop)
	}
	count := matcher.Counts()[0]
	fmt.Println("flows:", count.Flows, "packets:", count.Packets)
	// Output:
	// video drop: false
	// video drop: true
	// video drop: true
	// flows: 1 packets: 3
}
