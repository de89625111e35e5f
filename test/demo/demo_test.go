package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A show is a running demo, whose temporary files are in tmp.
type show struct {
	*rig.Process
	t   *testing.T
	tmp string
}

func startShow(t *testing.T, listen, http string, args ...string) show {
	t.Parallel()
	var bin string
	for _, name := range []string{"ocsd", "ocsbridge", "ocsctl"} {
		bin = filepath.Dir(rig.Binary(t, name))
	}
	tmp := t.TempDir()
	args = append([]string{"TMPDIR=" + tmp, os.Args[0], asDemo, "-bin", bin, "-listen", listen, "-http", http}, args...)
	return show{rig.Start(t, "env", args...), t, tmp}
}

// asDemo makes the test binary the demo.
const asDemo = "as-demo"

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == asDemo {
		os.Args = os.Args[1:]
		main()
		return
	}
	m.Run()
}

// expectCleanEnd takes the addresses at which its daemons listened.
func (s show) expectCleanEnd(addresses ...string) {
	s.t.Helper()
	if state := s.Wait(); !state.Success() {
		s.t.Errorf("the demo ended with %s", state)
	}
	if left, _ := os.ReadDir(s.tmp); len(left) > 0 {
		s.t.Errorf("the demo left %v", left)
	}
	for _, address := range addresses {
		listener, err := net.Listen("tcp", address)
		rig.Check(s.t, err)
		listener.Close()
	}
}

func (s show) bridgeAddresses() (addresses []string) {
	files, _ := filepath.Glob(filepath.Join(s.tmp, "*", "*.yaml"))
	for _, file := range files {
		text, err := os.ReadFile(file)
		rig.Check(s.t, err)
		addresses = append(addresses, regexp.MustCompile(`http: (\S+)`).FindStringSubmatch(string(text))[1])
	}
	if len(addresses) != 1 {
		s.t.Fatalf("found the configurations %v", files)
	}
	return addresses
}

// outcome returns how many phones were back at the end of an act, and of how many.
func (s show) outcome(title string) (back, phones int) {
	_, rest, _ := strings.Cut(s.Output(), title+":")
	_, err := fmt.Sscanf(strings.TrimSpace(rest), "%d of %d phones", &back, &phones)
	rig.Check(s.t, err)
	return back, phones
}

// The bounds leave room for a busy machine. test/overload measures closely.
func TestDemoTellsItsStory(t *testing.T) {
	grpc, http := rig.FreeAddress(t), rig.FreeAddress(t)
	s := startShow(t, grpc, http, "-storm", "10s")
	s.AwaitOutput("== With protection")
	bridge := s.bridgeAddresses()
	s.AwaitOutput("least possible")
	s.expectCleanEnd(append(bridge, grpc, http)...)

	if back, phones := s.outcome("Without protection"); back > phones/4 {
		t.Errorf("%d of %d phones are back without protection", back, phones)
	}
	if back, phones := s.outcome("With protection"); back < phones*95/100 {
		t.Errorf("%d of %d phones are back with protection", back, phones)
	}
}

func TestPrintedCommandsWorkWhenPortsAreTaken(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer taken.Close()
	s := startShow(t, taken.Addr().String(), taken.Addr().String(), "-storm", "1m")
	s.AwaitOutput("== Without protection")

	lines := regexp.MustCompile(`(?m)^ +(.*ocsctl) (--endpoints (\S+) .*)$`).FindAllStringSubmatch(s.Output(), -1)
	for _, line := range lines {
		rig.Output(t, line[1], strings.Fields(line[2])...)
	}
	page := regexp.MustCompile(`http://(\S+)/`).FindStringSubmatch(s.Output())
	if len(lines) == 0 || page == nil {
		t.Fatal("the demo printed nothing to try")
	}
	_, err = rig.Get(page[1], "/")
	rig.Check(t, err)

	bridges := s.bridgeAddresses()
	s.Signal(syscall.SIGINT)
	s.expectCleanEnd(append(bridges, lines[0][3], page[1])...)
}

func TestMissingProgramIsNamed(t *testing.T) {
	s := startShow(t, rig.FreeAddress(t), rig.FreeAddress(t), "-bin", t.TempDir())
	status := s.Wait().ExitCode()
	if left, _ := os.ReadDir(s.tmp); status != 1 || len(left) > 0 || !strings.Contains(s.Output(), "ocsd: no such file") {
		t.Errorf("the demo ended with status %d, and left %v", status, left)
	}
}
