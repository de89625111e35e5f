package peer

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/link"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// These tests run the default timers in virtual time.

const hss = "hss.example.net"

// A session relays nothing, and may claim that it waits for an answer.
type session struct{ waiting bool }

func (session) Receive(*wire.View, time.Time) {}
func (session) Flush()                        {}
func (session) Changed(time.Time)             {}
func (s session) Tick(time.Time) bool         { return !s.waiting }

func newTable(t *testing.T, peerKeys string, s session) (*Table, *metrics.Peer) {
	c, err := config.Load(rig.WriteFile(t, "b.yaml", "identity: dra\nrealm: r\nlisten: tcp://127.0.0.1\npeers: [{identity: "+hss+peerKeys+"}]\n"), nil)
	rig.Check(t, err)
	counts := metrics.NewSet(nil)
	return NewTable(c, func(*Conn) Session { return s }, counts, slog.New(slog.DiscardHandler)), counts.Peer(hss)
}

// A remote is the peer's end of a connection.
type remote struct {
	net.Conn
	base.Local
	reader *link.Reader
}

func newRemote(conn net.Conn) *remote {
	return &remote{conn, base.Local{Identity: base.Identity{Host: hss, Realm: "r"}, Relay: true}, link.NewReader(conn, 1<<10)}
}

func (r *remote) receive(t *testing.T, command uint32) *wire.View {
	t.Helper()
	m, err := r.reader.Read()
	if err != nil || m.Command() != command {
		t.Fatalf("got %x and %v, want command %d", m, err, command)
	}
	view := new(wire.View)
	view.Scan(m)
	return view
}

func (r *remote) send(t *testing.T, m wire.Message) {
	t.Helper()
	_, err := r.Write(m)
	rig.Check(t, err)
}

func connect(t *testing.T, table *Table) *remote {
	ours, theirs := net.Pipe()
	table.accept(ours, transport.Address{})
	r := newRemote(theirs)
	r.send(t, r.CER(nil))
	r.receive(t, wire.CmdCapabilitiesExchange)
	return r
}

// takes fails the test unless f lasts from least to most, give or take the ticks.
func takes(t *testing.T, least, most time.Duration, f func()) time.Duration {
	t.Helper()
	began := time.Now()
	f()
	took := time.Since(began)
	if took < least-tickInterval || took > most+ticksPerRound*tickInterval {
		t.Errorf("it took %v, want %v to %v", took, least, most)
	}
	return took
}

func TestQuietLinkIsProbedWithJitterAndSilentOneClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const least, most = 28 * time.Second, 32 * time.Second
		table, counts := newTable(t, "", session{})
		defer table.Shutdown()
		r, intervals := connect(t, table), map[time.Duration]bool{}
		for range 20 {
			intervals[takes(t, least, most, func() { r.send(t, r.Answer(r.receive(t, wire.CmdDeviceWatchdog), base.Success)) })] = true
		}
		if len(intervals) < 3 {
			t.Errorf("the intervals are %v", intervals)
		}

		takes(t, least, most, func() { r.receive(t, wire.CmdDeviceWatchdog) })
		takes(t, least, most, func() {
			for table.Links()[0].State != "suspect" {
				<-table.Changed()
			}
		})
		takes(t, least, most, func() {
			if m, err := r.reader.Read(); !errors.Is(err, io.EOF) {
				t.Errorf("got %x and %v, want the end", m, err)
			}
		})
		synctest.Wait()
		if counts.Disconnected[metrics.Watchdog].Load() != 1 {
			t.Error("the watchdog is not counted as the reason")
		}
	})
}

func TestShutdownWaitsOnlySoLong(t *testing.T) {
	for name, test := range map[string]struct {
		sendsDPA bool
		session
		want time.Duration
	}{
		"all is done":       {true, session{}, 0},
		"no DPA":            {false, session{}, 2 * time.Second},
		"an answer is owed": {true, session{waiting: true}, 7 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				table, _ := newTable(t, "", test.session)
				r, stopped := connect(t, table), make(chan struct{})
				go func() { table.Shutdown(); close(stopped) }()
				if dpr := r.receive(t, wire.CmdDisconnectPeer); test.sendsDPA {
					r.send(t, r.Answer(dpr, base.Success))
				}
				takes(t, test.want, test.want, func() { <-stopped })
			})
		})
	}
}

func TestRedialStartsQuicklyAndNeverGivesUp(t *testing.T) {
	nobody := rig.FreeAddress(t)
	synctest.Test(t, func(t *testing.T) {
		table, counts := newTable(t, ", connect: 'tcp://"+nobody+"'", session{})
		defer table.Shutdown()
		attempts := func(d time.Duration) uint64 {
			before := counts.DialFailures.Load()
			time.Sleep(d)
			return counts.DialFailures.Load() - before
		}
		if n := attempts(time.Second); n < 2 || n > 4 {
			t.Errorf("%d attempts in the first second", n)
		}
		time.Sleep(10 * time.Minute)
		if n := attempts(time.Minute); n < 12 || n > 24 {
			t.Errorf("%d attempts in the eleventh minute, want one every 2.5 to 5 s", n)
		}
	})
}

func TestDisconnectCauseDelaysTheRedial(t *testing.T) {
	for cause, want := range map[uint32]time.Duration{
		wire.DisconnectRebooting:       0,
		wire.DisconnectBusy:            30 * time.Second,
		wire.DisconnectDoNotWantToTalk: 5 * time.Minute,
	} {
		synctest.Test(t, func(t *testing.T) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			rig.Check(t, err)
			table, counts := newTable(t, ", connect: 'tcp://"+listener.Addr().String()+"'", session{})
			defer table.Shutdown()
			socket, err := listener.Accept()
			rig.Check(t, err)
			listener.Close() // The redial will count as a failure.
			r := newRemote(socket)
			r.send(t, r.CEA(r.receive(t, wire.CmdCapabilitiesExchange), nil, base.Success))
			r.send(t, r.DPR(cause))
			r.receive(t, wire.CmdDisconnectPeer)
			r.Close()
			takes(t, want, want, func() {
				for counts.DialFailures.Load() == 0 {
					time.Sleep(tickInterval)
				}
			})
		})
	}
}

func (session) Held() int64 { return 0 }
