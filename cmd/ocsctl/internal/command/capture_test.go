package command

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// TestCaptureScripts runs the transcripts that need no ocsd, but these files.
func TestCaptureScripts(t *testing.T) {
	storm := stormCapture(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata/captures",
		Setup: func(env *testscript.Env) error {
			env.Values[stageKey{}] = &stage{t: env.T().(testing.TB)}
			write := func(name string, data []byte) error {
				return os.WriteFile(filepath.Join(env.WorkDir, name), data, 0o600)
			}
			return errors.Join(write("users.pcap", usersCapture()), write("storm.pcap", storm), write("cut.pcap", storm[:len(storm)-1]))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"fails": command((*stage).fails)},
	})
}

func usersCapture() []byte {
	video, calm := capturetest.NewFlow("10.0.0.1:4000", "192.0.2.7:443"), capturetest.NewFlow("10.0.0.2:4000", "192.0.2.7:443")
	file := capturetest.Raw(video.UDP(nil), calm.UDP(nil), calm.Reverse().UDP(nil), calm.Segment(nil), calm.Fragment(packet.UDP, 1, 8, false, []byte("orphan")))
	video.ECN = uint8(congestion.CE)
	return file.Add(video.UDP(nil)).Bytes()
}

// stormCapture has a server whose name would clear the screen, and whose
// sequence number falls.
func stormCapture(t *testing.T) []byte {
	client, server := rig.NewPeer(t, "mme.example.net"), rig.NewPeer(t, "hss\x1b[2j")
	up, file := capturetest.NewFlow("192.0.2.1:40000", "192.0.2.2:12345"), capturetest.Raw()
	down, loss := up.Reverse(), rig.Features{Vector: rig.FeatureLoss}.AVP()
	for _, report := range []rig.Report{{Sequence: 5, Amount: 40, Validity: 30}, {Sequence: 4, Amount: 10, Validity: 30}, {Sequence: 6}} {
		request := client.Request(loss)
		file.Add(up.Segment(request.Message), down.Segment(server.Answer(request, wire.ResultSuccess, loss, report.AVP()).Message))
	}
	return file.Bytes()
}
