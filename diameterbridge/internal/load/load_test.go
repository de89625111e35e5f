package load

import (
	"net"
	"runtime"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestOnlyAStandingBacklogIsOverload(t *testing.T) {
	const (
		backlog = "..#.##.###.#..#...#"
		want    = ".........########.."
	)
	var m meter
	var got strings.Builder
	for _, c := range backlog {
		got.WriteByte(map[bool]byte{true: '#', false: '.'}[m.sample(1, c == '#') == Overloaded])
	}
	if got.String() != want {
		t.Errorf("got  %s\nwant %s", &got, want)
	}
}

func TestValueFollowsCPUUpToALimit(t *testing.T) {
	for share, want := range map[float64]float64{0: 0, 0.4: 0.4, 1: maxShare} {
		var m meter
		var value uint16
		for range 50 {
			value = m.sample(share, false)
		}
		if got := 1 - float64(value)/doic.Idle; got < want-0.001 || got > want+0.001 {
			t.Errorf("a share of %v shows as %v, want %v", share, got, want)
		}
	}
}

func TestUnreadInputIsSeen(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells of unread input")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer listener.Close()
	sender, err := net.Dial("tcp", listener.Addr().String())
	rig.Check(t, err)
	defer sender.Close()
	socket, err := listener.Accept()
	rig.Check(t, err)
	defer socket.Close()

	_, err = sender.Write(make([]byte, 400))
	rig.Check(t, err)
	if behind([]net.Conn{socket}, 1) {
		t.Error("one message counts as a backlog")
	}
	go sender.Write(make([]byte, 16<<20)) //nolint:errcheck // It ends when the socket closes.
	rig.Await(t, "a backlog", func() bool { return behind([]net.Conn{socket}, 1) })
}
