package godiameter_test

import (
	"bytes"
	"runtime"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

func TestAMalformedAVPInABurstLeavesNoGoroutine(t *testing.T) {
	server := startWrapped(t, newAdapter(hss, sdk.ProtectionOff), succeed)
	good := must(newRequest(hss).Serialize())
	bad := slices.Clone(good)
	bad[wire.HeaderSize+5] = 0xff // The first AVP is now longer than the message.
	burst := slices.Concat(good, bad, bytes.Repeat(good, 200))

	before := runtime.NumGoroutine()
	const connections = 20
	for range connections {
		c := newClient(t, nil, server)
		c.ask(t, 1, hss)
		_, _ = c.Write(burst) // The server may close first.
		defer c.conns[0].Close()
	}
	eventually(t, "the goroutines of the connections have ended", func() bool { return runtime.NumGoroutine() < before+connections/2 })
}
