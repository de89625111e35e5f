package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/process/wait"
)

// A signal cannot be answered, so a process also takes requests to reload on an abstract
// Unix socket, which needs no directory. Connecting is the request. The answer is one of
// these words, and then a text.
const (
	reloaded = "ok "
	refused  = "refused "
)

const (
	reloadTimeout  = 30 * time.Second
	maxAnswerBytes = 64 << 10
)

func reloadAddress(program string, pid int) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@%s/%d/reload", program, pid)}
}

// ListenForReloads calls reload for each RequestReload, one at a time and in the
// background, until ctx ends. As with a signal, only root and the process's own user may ask.
func ListenForReloads(ctx context.Context, program string, reload func() (outcome string, err error)) error {
	listener, err := net.ListenUnix("unix", reloadAddress(program, os.Getpid()))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	go func() {
		for ctx.Err() == nil {
			if conn, err := listener.AcceptUnix(); err == nil {
				answerReload(conn, reload)
			} else {
				wait.For(ctx, 100*time.Millisecond) // There may be no file descriptor to spare.
			}
		}
	}()
	return nil
}

func answerReload(conn *net.UnixConn, reload func() (string, error)) {
	defer conn.Close()
	answer := refused + "only root and the user that the process runs as may reload it"
	if mayReload(conn) {
		outcome, err := reload()
		if err != nil {
			answer = refused + err.Error()
		} else {
			answer = reloaded + outcome
		}
	}
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = io.WriteString(conn, answer) // The outcome is in the log too.
}

func mayReload(conn *net.UnixConn) bool {
	caller, err := credentialsOf(conn)
	return err == nil && (caller.Uid == 0 || int(caller.Uid) == os.Geteuid())
}

// RequestReload has a running process reload, and returns the outcome or its refusal.
func RequestReload(program string, pid int) (outcome string, err error) {
	conn, err := net.DialUnix("unix", nil, reloadAddress(program, pid))
	if err != nil {
		return "", fmt.Errorf("process %d is no running %s of this release in this network namespace; an older one reloads on SIGHUP", pid, program)
	}
	defer conn.Close()
	// Anyone may take an abstract name, and containers that share a network may share a number.
	if owner, err := credentialsOf(conn); err != nil || int(owner.Pid) != pid {
		return "", fmt.Errorf("another process holds the socket of process %d; use SIGHUP, and read the log", pid)
	}
	_ = conn.SetDeadline(time.Now().Add(reloadTimeout))
	answer, err := io.ReadAll(io.LimitReader(conn, maxAnswerBytes))
	if outcome, ok := strings.CutPrefix(string(answer), reloaded); ok {
		return outcome, nil
	}
	if cause, ok := strings.CutPrefix(string(answer), refused); ok {
		return "", fmt.Errorf("the reload was refused, and nothing has changed: %s", cause)
	}
	return "", errors.Join(fmt.Errorf("process %d did not tell the outcome; read its log", pid), err)
}

func credentialsOf(conn *net.UnixConn) (credentials *unix.Ucred, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	failure := raw.Control(func(fd uintptr) { credentials, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	return credentials, errors.Join(failure, err)
}
