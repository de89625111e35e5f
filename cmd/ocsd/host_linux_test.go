package main

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// reportSetter returns what sets a report on the host with a number.
func reportSetter(t *testing.T, address string) func(host int) error {
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{address}})
	rig.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return func(host int) error {
		_, err := ocsv1.NewOperatorServiceClient(conn).SetReport(t.Context(), &ocsv1.SetReportRequest{
			Key:       &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Name: fmt.Sprintf("hss%d.example.net", host)},
			Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 40},
			Reason:    strings.Repeat("r", 500),
		})
		return err
	}
}

// launchUnder runs a prepared ocsd through a shell script, which gets it as "$@".
func launchUnder(t *testing.T, o *rig.OCSD, script string, wrapper ...string) *rig.Process {
	command := append(append(wrapper, "sh", "-c", script, "sh", rig.Binary(t, "ocsd")), o.Args...)
	return rig.Start(t, command[0], command[1:]...)
}

func awaitReady(t *testing.T, o *rig.OCSD) {
	rig.Eventually(t, func() error {
		_, err := rig.Get(o.HTTP, "/readyz")
		return err
	})
}

func TestADamagedDataDirectoryGetsOneLine(t *testing.T) {
	t.Parallel()
	whole := rig.StartOCSD(t)
	set := reportSetter(t, whole.Address)
	for host := range 30 {
		rig.Check(t, set(host))
	}
	whole.Stop()
	logs, err := filepath.Glob(filepath.Join(whole.DataDir, "etcd/member/wal/*.wal"))
	rig.Check(t, err)
	rig.Check(t, os.Truncate(logs[0], 1<<20)) // The rest is room that was set aside.
	log, db := "etcd/member/wal/"+filepath.Base(logs[0]), "etcd/member/snap/db"

	cut := func(size int64) func(string) error {
		return func(path string) error { return os.Truncate(path, size) }
	}
	overwrite := func(from int) func(string) error {
		return func(path string) error {
			data, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			copy(data[from:], bytes.Repeat([]byte{0x5a}, len(data)))
			return os.WriteFile(path, data, 0o600)
		}
	}
	for name, c := range map[string]struct {
		path   string
		damage func(path string) error
		want   string
	}{
		"no log":             {filepath.Dir(log), os.RemoveAll, "log is missing"},
		"no log file":        {log, os.Remove, "log is missing"},
		"empty log":          {log, cut(0), "log"},
		"short log":          {log, cut(8000), "log is cut short"},
		"garbled log":        {log, overwrite(8000), "log"},
		"short database":     {db, cut(int64(3 * os.Getpagesize())), "its database"},
		"garbled database":   {db, overwrite(0), "its database"},
		"garbled data pages": {db, overwrite(2 * os.Getpagesize()), "its database"},
	} {
		o := rig.NewOCSD(t)
		rig.Check(t, os.CopyFS(o.DataDir, os.DirFS(whole.DataDir)))
		rig.Check(t, c.damage(filepath.Join(o.DataDir, c.path)))
		got := rig.Run(t, rig.Binary(t, "ocsd"), o.Args...)
		if got.Status != 1 || strings.Count(got.Stderr, "\n") != 1 || !strings.Contains(got.Stderr, c.want) || !strings.Contains(got.Stderr, "backup") {
			t.Errorf("%s: %+v, want %q", name, got, c.want)
		}
	}
}

func TestAFullDiskGetsOneLineAndLosesNothing(t *testing.T) {
	t.Parallel()
	namespace := []string{"unshare", "--map-root-user", "--mount"}
	if out, err := exec.Command("unshare", "--map-root-user", "--mount", "mount", "-t", "tmpfs", "none", t.TempDir()).CombinedOutput(); err != nil {
		t.Skipf("this user cannot mount a small disk in a namespace of its own: %v: %s", err, out)
	}
	const remedy = "no space left on device; free space"
	mount := func(o *rig.OCSD, size string) string {
		return fmt.Sprintf("mount -t tmpfs -o size=%s none '%s' || exit; ", size, o.DataDir)
	}

	o := rig.NewOCSD(t)
	p := launchUnder(t, o, mount(o, "1m")+`exec "$@"`, namespace...)
	if status := p.Wait().ExitCode(); status != 1 || strings.Count(p.Output(), "\n") != 1 || !strings.Contains(p.Output(), remedy) {
		t.Errorf("at the start: status %d", status)
	}

	// The shell stays, to keep the disk for a second run.
	o = rig.NewOCSD(t)
	filler := filepath.Join(o.DataDir, "filler")
	p = launchUnder(t, o, mount(o, "160m")+`"$@"; echo "status $?"; rm '`+filler+`'; exec "$@"`, namespace...)
	awaitReady(t, o)
	inside := fmt.Sprintf("/proc/%d/root%s", p.Pid(), filler)
	if err := os.WriteFile(inside, make([]byte, 160<<20), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	set := reportSetter(t, o.Address)
	acknowledged := 0
	for acknowledged < 10_000 && set(acknowledged) == nil {
		acknowledged++
	}
	p.AwaitOutput("status ")
	if out := p.Output(); !strings.Contains(out, "status 1\n") || strings.Count(out, remedy) != 1 || strings.Contains(out, "goroutine") {
		t.Error("want status 1 and one line")
	}
	awaitReady(t, o)
	if kept := int(rig.Metric(t, o.HTTP, "ocsd_store_reports")); kept < acknowledged {
		t.Errorf("%d of %d reports are kept", kept, acknowledged)
	}
}

func TestConnectionsLeaveFilesForTheStoreAndTheProbes(t *testing.T) {
	t.Parallel()
	o := rig.NewOCSD(t)
	p := launchUnder(t, o, `ulimit -n 256 && exec "$@"`)
	awaitReady(t, o)
	set := reportSetter(t, o.Address)
	rig.Check(t, set(0))
	for range 300 {
		conn, err := net.Dial("tcp", o.Address)
		rig.Check(t, err)
		defer conn.Close()
	}
	p.AwaitOutput("refusing connections", "limit=160", "ulimit -n")
	if open := rig.Metric(t, o.HTTP, "process_open_fds"); open > 256-32 {
		t.Errorf("%v files are open", open)
	}
	_, err := rig.Get(o.HTTP, "/livez")
	rig.Check(t, err)
	rig.Check(t, set(1))
}

func TestASignalEndsAStartThatHangs(t *testing.T) {
	t.Parallel()
	// A pipe that is never written to holds up a read, as a stalled disk does.
	pipe := filepath.Join(t.TempDir(), "pipe")
	rig.Check(t, syscall.Mkfifo(pipe, 0o600))
	o := rig.NewOCSD(t, "--tls-cert", pipe, "--tls-key", pipe)
	o.Launch()
	rig.Eventually(t, func() error { // This fails until ocsd has the other end.
		writer, err := os.OpenFile(pipe, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		t.Cleanup(func() { writer.Close() })
		return err
	})
	o.Stop()
}

func TestSystemdHearsOfTheStart(t *testing.T) {
	t.Parallel()
	bridge := rig.NewBridge(t, rig.BridgeConfig{Identity: "dra1.example.net", YAML: "peers: [{identity: mme.example.net}]\n"})
	for program, args := range map[string][]string{"ocsd": rig.NewOCSD(t).Args, "ocsbridge": bridge.Args} {
		name := fmt.Sprintf("@%s-test-%d", program, os.Getpid())
		socket, err := net.ListenPacket("unixgram", name)
		rig.Check(t, err)
		defer socket.Close()
		rig.Start(t, "env", append([]string{"NOTIFY_SOCKET=" + name, rig.Binary(t, program)}, args...)...)
		rig.Check(t, socket.SetReadDeadline(time.Now().Add(rig.Patience)))
		message := make([]byte, 64)
		if n, _, err := socket.ReadFrom(message); err != nil || string(message[:n]) != "READY=1" {
			t.Errorf("%s: got %q, %v", program, message, err)
		}
	}
}
