package capture

import (
	"bytes"
	"encoding/binary"
	"io"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
)

func TestPcapngVersions(t *testing.T) {
	const minorVersion = 14
	file := pcapng(t, newFlow().Segment(message(1, 9)))
	file[minorVersion] = 2
	expect(t, bytes.NewReader(file), "", 1)
	file[minorVersion] = 3
	if _, err := Messages(bytes.NewReader(file), nil); err == nil {
		t.Error("version 1.3 is read")
	}
}

// bigEndianBlock frames the fields, and pads the data that follows them.
func bigEndianBlock(kind uint32, data []byte, fields ...uint32) []byte {
	data = append(slices.Clone(data), make([]byte, -len(data)&3)...)
	length := uint32(blockFraming + 4*len(fields) + len(data))
	var block []byte
	for _, field := range append([]uint32{kind, length}, fields...) {
		block = binary.BigEndian.AppendUint32(block, field)
	}
	return binary.BigEndian.AppendUint32(append(block, data...), length)
}

func TestPcapngSectionsBlocksAndTimes(t *testing.T) {
	ip := newFlow().UDP([]byte("x"))
	size := uint32(len(ip))
	const blockNames, quarterSeconds = 4, 0x82
	file := slices.Concat(
		pcapng(t, ip),
		bigEndianBlock(blockSection, nil, byteOrderMagic, 1<<16, 0, 0),
		bigEndianBlock(blockInterface, nil, uint32(layers.LinkTypeRaw)<<16, 0, optionResolution<<16|1, quarterSeconds<<24, optionOffset<<16|8, 0, 100),
		bigEndianBlock(blockNames, []byte("skipped")),
		bigEndianBlock(blockEnhancedPacket, ip, 0, 0, 5, size, size),
		bigEndianBlock(blockObsoletePacket, ip, 7, 0, 8, size, size),
		bigEndianBlock(blockSimplePacket, ip, size),
	)
	var got []time.Time
	summary, err := Packets(bytes.NewReader(file), func(frame Frame, data []byte) {
		if bytes.Equal(data, ip) {
			got = append(got, frame.Time)
		}
	})
	want := []time.Time{capturetest.Start, time.Unix(101, 25e7), time.Unix(102, 0), {}}
	if err != nil || summary.Truncated || !slices.EqualFunc(got, want, time.Time.Equal) {
		t.Errorf("got %v, %+v, %v", got, summary, err)
	}
}

type zeros struct{}

func (zeros) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}

func TestADamagedLengthInALargeFileTakesLittleMemory(t *testing.T) {
	flow := newFlow()
	a, b := flow.Segment(message(1, 9)), flow.Segment(message(2, 9))
	const blockLength, frameLength, pcapSnapLength, pcapFrameLength, pcapWireLength = 4, 20, 16, 8, 12
	ng, classic := len(pcapng(t, a)), capturetest.Raw(a).Len()
	for _, c := range []struct {
		file    []byte
		damaged []int
	}{
		{pcapng(t, a, b), []int{ng + blockLength}},
		{pcapng(t, a, b), []int{ng + frameLength}},
		{pcapng(t, a, b), []int{ng + blockLength, ng + frameLength}},
		{capturetest.Raw(a, b).Bytes(), []int{pcapSnapLength, classic + pcapFrameLength, classic + pcapWireLength}},
	} {
		for _, at := range c.damaged {
			binary.LittleEndian.PutUint32(c.file[at:], 1<<30)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		expect(t, io.MultiReader(bytes.NewReader(c.file), io.LimitReader(zeros{}, 128<<20)), "is damaged", 1)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 2*maxFrameBytes {
			t.Errorf("damage at %v takes %d bytes", c.damaged, used)
		}
	}
}

func FuzzPcapng(f *testing.F) {
	f.Add(pcapng(f, newFlow().UDP(nil)))
	f.Fuzz(func(t *testing.T, file []byte) {
		_, _ = Packets(bytes.NewReader(file), func(_ Frame, ip []byte) {
			if len(ip) > maxFrameBytes {
				t.Errorf("a frame of %d bytes", len(ip))
			}
		})
	})
}
