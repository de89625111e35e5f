package live

import (
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/test/rig"
)

func play(t *testing.T, url, procedures string, count int) phones.Sample {
	t.Helper()
	config := phones.Config{Phones: count, Deadline: rig.Patience, Retry: 10 * time.Millisecond}
	var err error
	config.Procedures, err = phones.ParseProcedures(procedures)
	rig.Check(t, err)
	p, err := NewPhones(ClientConfig{Node: burst(t, 1, url).Node, Duration: rig.Patience}, config)
	rig.Check(t, err)
	total, err := p.Run(t.Context(), nil)
	rig.Check(t, err)
	return total
}

func TestPhonesRetryUntilAllAreBack(t *testing.T) {
	url, stop := startServer(t, ServerConfig{Capacity: Steady(100_000), Queueing: model.Config{Errors: 0.2}})
	total := play(t, url, "both", 100)
	server := stop()
	if total.Back != 100 || total.All == 0 || total.Refused == 0 || total.Refused != int(server.Failed) || total.Good != int(server.Served) {
		t.Errorf("the phones saw %+v, and the server %+v", total, server)
	}
}

func TestEveryStepNamesTheSameSubscriber(t *testing.T) {
	server := rig.NewPeer(t, "hss1.example.net").Listen()
	server.Handle(func(request rig.Message) rig.Message { return server.Answer(request, wire.ResultSuccess) })
	play(t, server.URL, "air+ulr+ccr-i,ims,wifi", 1)
	var commands []uint32
	for _, request := range server.Requests() {
		var view wire.View
		view.Scan(request.Message)
		if subscriber, _ := view.AppendSubscriber(nil); string(subscriber) != TestIMSI || len(view.Malformed()) > 0 {
			t.Errorf("command %d is about %q, and has %x left over", request.Command(), subscriber, view.Malformed())
		}
		commands = append(commands, request.Command())
	}
	if want := []uint32{318, 316, 272, 300, 303, 300, 301, 303, 301}; !slices.Equal(commands, want) {
		t.Errorf("got the commands %v, want %v", commands, want)
	}
}
