package capture

import (
	"bytes"
	"compress/gzip"
	"io"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
)

// message returns a request of about the size, known by its id.
func message(id uint32, size int) []byte {
	m := wire.AppendHeader(nil, wire.FlagRequest, wire.CmdUpdateLocation, 16777251, id, id)
	m = wire.AppendData(m, wire.AVPSessionID, wire.FlagMandatory, strings.Repeat("s", size))
	wire.Message(m).Seal()
	return m
}

func newFlow() *capturetest.Flow  { return capturetest.NewFlow("192.0.2.1:40000", "192.0.2.2:5555") }
func newFlow6() *capturetest.Flow { return capturetest.NewFlow("[2001:db8::1]:1", "[2001:db8::2]:2") }

// expect checks the ids of a capture's messages, and a part of its warnings.
func expect(t *testing.T, r io.Reader, warning string, ids ...uint32) {
	t.Helper()
	var got []uint32
	summary, err := Messages(r, func(m Message) { got = append(got, m.Data.HopByHop()) })
	warnings := strings.Join(summary.Warnings, "\n")
	if err != nil || !slices.Equal(got, ids) || !strings.Contains(warnings, warning) || warning == "" && warnings != "" {
		t.Errorf("got %v, warnings %q, error %v; want %v, warning %q", got, warnings, err, ids, warning)
	}
}

func TestLinkTypes(t *testing.T) {
	zeros := func(n int) string { return string(make([]byte, n)) }
	for _, c := range []struct {
		link   layers.LinkType
		header string
		flow   *capturetest.Flow
	}{
		{layers.LinkTypeEthernet, zeros(12) + "\x08\x00", newFlow()},
		{layers.LinkTypeEthernet, zeros(12) + "\x88\xa8\x00\x01\x81\x00\x00\x02\x86\xdd", newFlow6()},
		{layers.LinkTypeLinuxSLL, zeros(14) + "\x81\x00\x00\x02\x08\x00", newFlow()},
		{layers.LinkTypeLinuxSLL2, "\x86\xdd" + zeros(18), newFlow6()},
		{layers.LinkTypeNull, "\x02\x00\x00\x00", newFlow()},
		{layers.LinkTypeRaw, "", newFlow6()},
	} {
		frame := slices.Concat([]byte(c.header), c.flow.Segment(message(1, 9)), []byte("trailer"))
		expect(t, capturetest.NewFile(c.link).Add(frame), "", 1)
	}
}

func TestRefusedFiles(t *testing.T) {
	for file, want := range map[string]string{
		"":                     "not a pcap or pcapng file",
		"name: video\n":        "not a pcap or pcapng file",
		"\xd4\xc3\xb2\xa1\x02": "truncated within its header",
		capturetest.NewFile(layers.LinkTypePPP).Add([]byte("x")).String(): "link type 9 is not supported",
	} {
		if _, err := Messages(strings.NewReader(file), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

func pcapng(t testing.TB, packets ...[]byte) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeRaw)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range packets {
		if err := w.WritePacket(gopacket.CaptureInfo{Timestamp: capturetest.Start, CaptureLength: len(p), Length: len(p)}, p); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestTruncationAtEveryByte(t *testing.T) {
	flow := newFlow()
	a, b := flow.Segment(message(1, 9)), flow.Segment(message(2, 9))
	for _, files := range [][2][]byte{
		{capturetest.Raw(a).Bytes(), capturetest.Raw(a, b).Bytes()},
		{pcapng(t, a), pcapng(t, a, b)},
	} {
		one, two := files[0], files[1]
		expect(t, bytes.NewReader(two), "", 1, 2)
		for size := len(one) + 1; size < len(two); size++ {
			expect(t, bytes.NewReader(two[:size]), "truncated after frame 1", 1)
		}
	}
}

func TestGzip(t *testing.T) {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	if _, err := w.Write(pcapng(t, newFlow().Segment(message(1, 9)))); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	expect(t, &file, "", 1)
}

func TestSplitReorderedAndRetransmitted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		flow := newFlow()
		flow.Next = rapid.SampledFrom([]uint32{1, math.MaxUint32 - 100}).Draw(t, "start")
		sctp := rapid.Bool().Draw(t, "sctp")
		syn := flow.TCP(tcpSYN, flow.Next-1, 0, nil, nil)
		var want, packets [][]byte
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 300), 1, 8).Draw(t, "sizes") {
			want = append(want, message(uint32(i), size))
		}
		units := want
		if !sctp {
			units = [][]byte{slices.Concat(want...)}
		}
		for _, unit := range units {
			for at := 0; at < len(unit); {
				end := min(len(unit), at+rapid.IntRange(1, 200).Draw(t, "size"))
				if sctp {
					packets = append(packets, flow.SCTP(7, flow.Chunk(at == 0, end == len(unit), unit[at:end])))
				} else {
					overlap := rapid.IntRange(0, min(at, 30)).Draw(t, "overlap")
					flow.Next -= uint32(overlap)
					packets = append(packets, flow.Segment(unit[at-overlap:end]))
				}
				at = end
			}
		}
		packets = append(packets, rapid.SliceOf(rapid.SampledFrom(packets)).Draw(t, "again")...)
		var got [][]byte
		file := capturetest.Raw(syn).Add(rapid.Permutation(packets).Draw(t, "order")...)
		summary, err := Messages(file, func(m Message) { got = append(got, m.Data) })
		if sctp { // each message is given when it is complete
			slices.SortFunc(got, func(a, b []byte) int { return bytes.Compare(a[12:], b[12:]) })
		}
		if err != nil || summary.Warnings != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("got %d of %d messages, %v, %v", len(got), len(want), summary, err)
		}
	})
}

func TestTCPFindsItsStepAgain(t *testing.T) {
	flow := newFlow()
	start := flow.Segment(slices.Concat(message(1, 50)[7:], message(2, 9), message(3, 50)[:30]))
	lost := flow.Segment(message(3, 50)[30:40])
	after := flow.Segment(slices.Concat(message(3, 50)[40:], message(4, 9)))
	answer := flow.Reverse().TCP(tcpACK, 0, flow.Next, nil, message(5, 9))

	expect(t, capturetest.Raw(start, lost, after), "", 2, 3, 4)
	expect(t, capturetest.Raw(start, after), "gaps", 2, 4)
	expect(t, capturetest.Raw(start, after, answer), "gaps", 2, 4, 5)
	expect(t, capturetest.Raw(start, lost[:len(lost)-2], after), "snap length: 1", 2, 4)
	expect(t, capturetest.Raw(start), "gaps", 2)
}

func TestTCPPortsReused(t *testing.T) {
	flow := newFlow()
	connection := func(first, id uint32) [][]byte {
		return [][]byte{flow.TCP(tcpSYN, first, 0, nil, nil), flow.TCP(0, first+1, 0, nil, message(id, 9))}
	}
	expect(t, capturetest.Raw(slices.Concat(connection(9000, 1), connection(9000, 1), connection(50, 2))...), "", 1, 2)
}

func TestMalformedMessageInAKnownStreamIsGiven(t *testing.T) {
	bad := message(2, 9)
	bad[wire.HeaderSize+7] = 0xff
	expect(t, capturetest.Raw(newFlow().Segment(slices.Concat(message(1, 9), bad, message(3, 9)))), "", 1, 2, 3)
}

func TestOtherProtocolsGiveNothing(t *testing.T) {
	flow := newFlow()
	other := bytes.Repeat([]byte("\x01\x00\x00\x20\x00 looks like a header"), 20)
	expect(t, capturetest.Raw(flow.Segment(other), flow.SCTP(7, flow.Chunk(true, true, other)), flow.UDP(message(1, 9))), "")
}

func TestSCTP(t *testing.T) {
	primary, secondary := newFlow(), capturetest.NewFlow("198.51.100.1:40000", "198.51.100.2:5555")
	sack := []byte{3, 0, 0, 16, 15: 0}
	one, two := primary.Chunk(true, true, message(1, 9)), primary.Chunk(true, true, slices.Concat(message(2, 9), message(3, 9)))
	head, tail := primary.Chunk(true, false, message(4, 50)[:41]), primary.Chunk(false, true, message(4, 50)[41:])

	expect(t, capturetest.Raw(primary.SCTP(7, sack, one, two, head), secondary.SCTP(7, two, tail)), "", 1, 2, 3, 4)
	expect(t, capturetest.Raw(primary.SCTP(7, one), primary.SCTP(8, one, head)), "gaps", 1, 1)
}

func TestIPFragments(t *testing.T) {
	for _, flow := range []*capturetest.Flow{newFlow(), newFlow6()} {
		whole, _ := packet.Parse(flow.SCTP(7, flow.Chunk(true, true, message(1, 100))))
		part := func(from, to int) []byte {
			return flow.Fragment(packet.SCTP, 9, from, to < len(whole.Payload), whole.Payload[from:to])
		}
		expect(t, capturetest.Raw(part(96, len(whole.Payload)), part(0, 48), part(0, 48), part(48, 96)), "", 1)
		expect(t, capturetest.Raw(part(96, len(whole.Payload)), part(0, 48)), "")
	}
}

func TestStreamsAreBounded(t *testing.T) {
	a := newTCPAssembler(&sink{})
	flow := newFlow()
	first, _ := packet.Parse(flow.TCP(tcpSYN, 0, 0, nil, nil))
	early, _ := packet.Parse(flow.TCP(0, 100, 0, nil, make([]byte, 60000)))
	const streams = maxStreamBytes/60000 + 100
	for port := range uint16(streams) {
		path := Path{Source: netip.AddrPortFrom(flow.From.Addr(), port)}
		a.add(Frame{}, path, first.Payload, 0)
		a.add(Frame{}, path, early.Payload, 0)
	}
	if a.bytes > maxStreamBytes || a.streams.Len() >= streams {
		t.Errorf("%d bytes in %d streams", a.bytes, a.streams.Len())
	}
	if a.close(); a.bytes != 0 {
		t.Errorf("%d bytes are unaccounted for", a.bytes)
	}
}

func TestRecordedCaptures(t *testing.T) {
	capturetest.EachSample(t, func(t *testing.T, sample capturetest.Sample) {
		file, err := os.ReadFile(sample.Path)
		if err != nil {
			t.Fatal(err)
		}
		messages := 0
		summary, err := Messages(bytes.NewReader(file), func(Message) { messages++ })
		if err != nil || summary.Warnings != nil || summary.Frames != sample.Frames || messages != sample.Messages {
			t.Errorf("got %d messages, %+v, %v; tshark finds %+v", messages, summary, err, sample.Counts)
		}
	})
}

func FuzzMessages(f *testing.F) {
	flow := newFlow6()
	packets := [][]byte{
		flow.Segment(message(1, 9)),
		flow.SCTP(7, flow.Chunk(true, false, message(2, 9)[:22]), flow.Chunk(false, true, message(2, 9)[22:])),
		newFlow().Fragment(packet.TCP, 1, 8, false, []byte("tail")),
	}
	f.Add(capturetest.Raw(packets...).Bytes())
	f.Add(pcapng(f, packets...))
	f.Fuzz(func(t *testing.T, file []byte) {
		_, _ = Messages(bytes.NewReader(file), func(m Message) {
			if m.Data.Length() != len(m.Data) {
				t.Fatalf("%d bytes declare %d", len(m.Data), m.Data.Length())
			}
		})
	})
}
