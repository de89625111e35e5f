//go:build cluster

package cluster

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// isolatedVariable marks the run of the tests that is inside the namespaces.
const isolatedVariable = "CLUSTER_TEST_ISOLATED"

// TestMain runs the tests again in user, mount and network namespaces of their own,
// where they can have nameservers without touching those of the machine.
func TestMain(m *testing.M) {
	if os.Getenv(isolatedVariable) != "" {
		m.Run()
		return
	}
	runtime.LockOSThread() // Pdeathsig follows the thread.
	if out, err := isolated("mount", "--make-rprivate", "/").CombinedOutput(); err != nil {
		fmt.Printf("SKIP the faults of nameservers: this user cannot make namespaces: %v %s\n", err, out)
		m.Run()
		return
	}
	cmd := isolated(os.Args[0], os.Args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func isolated(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Env = append(os.Environ(), isolatedVariable+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	return cmd
}

// startNameservers returns the two that every process of the test asks, in their
// order. Outside the namespaces it returns none.
func startNameservers(t *testing.T) []*dnstest.Server {
	if os.Getenv(isolatedVariable) == "" {
		return nil
	}
	prepareNamespaces(t)
	return []*dnstest.Server{dnstest.Listen(t, "127.0.0.1:53"), dnstest.Listen(t, "127.0.0.2:53")}
}

func prepareNamespaces(t *testing.T) {
	rig.Check(t, raiseLoopback())
	rig.Check(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	const resolvConf = "/etc/resolv.conf"
	ours := rig.WriteFile(t, "resolv.conf", "nameserver 127.0.0.1\nnameserver 127.0.0.2\nsearch .\n")
	rig.Check(t, unix.Mount(ours, resolvConf, "", unix.MS_BIND, ""))
	t.Cleanup(func() { rig.Check(t, unix.Unmount(resolvConf, unix.MNT_DETACH)) })
}

// raiseLoopback fails unless the network namespace is new, so that nothing is ever
// mounted over a file of the machine.
func raiseLoopback() error {
	loopback, err := net.InterfaceByName("lo")
	if err != nil {
		return err
	}
	if loopback.Flags&net.FlagUp != 0 {
		return errors.New("the network namespace is not new: do not set " + isolatedVariable + ", and give -count 1")
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq(loopback.Name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
