//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// An inspection is the part of the JSON of "ocsctl inspect" that these tests read.
type inspection struct {
	Frames, Messages, Requests, Answers int
	Truncated                           bool
	Warnings                            []string
	Reports, Violations                 []json.RawMessage
	Commands                            []struct {
		ApplicationID     uint32 `json:"application_id"`
		Code              uint32
		Requests, Answers int
	}
	Nodes []struct {
		Host string
		DOIC bool
	}
}

func inspectWithOcsctl(t *testing.T, file string) (result inspection) {
	rig.Check(t, json.Unmarshal([]byte(rig.Output(t, rig.Binary(t, "ocsctl"), "inspect", file, "-o", "json")), &result))
	return result
}

// commandCounts are keyed by application, command code and R flag.
type commandCounts map[string]int

func commandsOf(result inspection) commandCounts {
	counts := commandCounts{}
	for _, c := range result.Commands {
		counts[fmt.Sprint(c.ApplicationID, c.Code, 1)], counts[fmt.Sprint(c.ApplicationID, c.Code, 0)] = c.Requests, c.Answers
	}
	maps.DeleteFunc(counts, func(_ string, n int) bool { return n == 0 })
	return counts
}

func expectMessagesOfTshark(t *testing.T, file string) inspection {
	const application, command, request = "diameter.applicationId", "diameter.cmd.code", "diameter.flags.request"
	bit := strings.NewReplacer("True", "1", "False", "0") // as tshark 4.2 and later print it
	want, total := commandCounts{}, 0
	for _, row := range tsharkRows(t, file, []string{application, command, request}, "-Y", "diameter") {
		applications, requests := strings.Split(row[application], ","), strings.Split(bit.Replace(row[request]), ",")
		for i, code := range strings.Split(row[command], ",") {
			want[applications[i]+" "+code+" "+requests[i]]++
			total++
		}
	}
	result := inspectWithOcsctl(t, file)
	if t.Logf("tshark finds %d messages: %v", total, want); total == 0 || result.Messages != total || !maps.Equal(commandsOf(result), want) {
		t.Errorf("ocsctl finds %d: %v", result.Messages, commandsOf(result))
	}
	return result
}

func TestInspectAgreesWithTsharkOnRecordedCaptures(t *testing.T) {
	capturetest.EachSample(t, func(t *testing.T, sample capturetest.Sample) {
		file := sample.Path
		result := expectMessagesOfTshark(t, file)
		// They are full of 3GPP's AVPs 621 to 631, and have none of the IETF's.
		for _, node := range result.Nodes {
			if node.DOIC {
				t.Errorf("%s is said to speak DOIC", node.Host)
			}
		}
		if len(result.Reports)+len(result.Violations) > 0 || result.Truncated {
			t.Errorf("got %d reports, %d violations and the warnings %q, want none", len(result.Reports), len(result.Violations), result.Warnings)
		}

		whole, err := os.ReadFile(file)
		rig.Check(t, err)
		part := inspectWithOcsctl(t, rig.WriteFile(t, "cut", string(whole[:len(whole)*3/4|1])))
		head := filepath.Join(t.TempDir(), "head")
		rig.Output(t, "tshark", "-r", file, "-c", fmt.Sprint(part.Frames), "-w", head)
		if want := expectMessagesOfTshark(t, head); !part.Truncated || part.Messages != want.Messages {
			t.Errorf("a cut file gives %d messages and truncated=%v, want %d and true", part.Messages, part.Truncated, want.Messages)
		}
	})
}

func TestInspectAgreesWithTsharkOnSplitAndBundledMessages(t *testing.T) {
	var (
		client = rig.NewPeer(t, "mme.example.net")
		file   = capturetest.Raw()
		tcp    = capturetest.NewFlow("[2001:db8::1]:40000", "[2001:db8::2]:3868")
		sctp   = capturetest.NewFlow("192.0.2.2:3868", "192.0.2.1:40000")
		stream []byte
	)
	for i := range 200 {
		request := client.Request(rig.Text(wire.AVPErrorMessage, strings.Repeat("x", 13*i)))
		stream = append(stream, request.Message...)
		answer := client.Answer(request, wire.ResultSuccess).Message
		file.Add(sctp.SCTP(1, sctp.Chunk(true, true, answer), sctp.Chunk(true, false, answer[:40])), sctp.SCTP(1, sctp.Chunk(false, true, answer[40:])))
	}
	for n := 0; len(stream) > 0; n++ {
		size := min(1400, len(stream))
		segment := tcp.Segment(stream[:size])
		if file.Add(segment); n%10 == 0 {
			file.Add(segment)
		}
		stream = stream[size:]
	}
	if result := expectMessagesOfTshark(t, saveCapture(t, file)); result.Requests != 200 || result.Answers != 400 {
		t.Errorf("got %d requests and %d answers, want 200 and 400", result.Requests, result.Answers)
	}
}
