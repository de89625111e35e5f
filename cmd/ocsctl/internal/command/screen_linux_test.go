package command

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// openTerminal returns the user's end of a pseudo-terminal, and the program's.
func openTerminal(t *testing.T) (user, program *os.File) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Skip("no pseudo-terminal:", err)
	}
	user = os.NewFile(uintptr(fd), "ptmx")
	t.Cleanup(func() { user.Close() })
	rig.Check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	n, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	rig.Check(t, err)
	program, err = os.OpenFile(fmt.Sprint("/dev/pts/", n), os.O_RDWR|unix.O_NOCTTY, 0)
	rig.Check(t, err)
	t.Cleanup(func() { program.Close() })
	return user, program
}

func TestLiveTopOutlastsOCSDAndRestoresTheTerminal(t *testing.T) {
	t.Parallel()
	ocsd := ocsdtest.Start(t)
	user, program := openTerminal(t)
	top := exec.CommandContext(t.Context(), "ocsctl", "top", "--endpoints", ocsd.Address, "--timeout", rig.Patience.String())
	top.Stdin, top.Stdout, top.Stderr, top.Env = program, program, program, []string{"TERM=xterm"}
	rig.Check(t, top.Start())
	screen := bufio.NewReader(user)
	expect := func(text string) {
		t.Helper()
		rig.Check(t, user.SetReadDeadline(time.Now().Add(rig.Patience)))
		for seen := ""; !strings.HasSuffix(seen, text); {
			more, err := screen.ReadString(text[len(text)-1])
			if seen += more; err != nil {
				t.Fatalf("no %q in %q: %v", text, seen, err)
			}
		}
	}

	expect(enterScreen)
	expect("TARGET")
	ocsd.Stop()
	expect("connection refused")
	ocsd.Restart()
	expect("TARGET")
	_, err := user.WriteString("q")
	rig.Check(t, err)
	expect(leaveScreen)
	rig.Check(t, top.Wait())
	if modes, err := unix.IoctlGetTermios(int(program.Fd()), unix.TCGETS); err != nil || modes.Lflag&unix.ECHO == 0 {
		t.Errorf("the terminal is left without echo (%v)", err)
	}
}
