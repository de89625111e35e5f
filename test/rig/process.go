package rig

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/internal/local"
)

// shownOutput is how much of a process's output a failed test shows.
const shownOutput = 6 << 10

// A Process is a program that a test can stop and start again.
type Process struct {
	// Args are used by the next Start.
	Args []string

	t          testing.TB
	name, path string
	output     *os.File
	ready      func() error
	cmd        *exec.Cmd
	exited     chan struct{}
}

// Start runs a program until the test ends.
func Start(t testing.TB, path string, args ...string) *Process {
	t.Helper()
	p := newProcess(t, filepath.Base(path), path, args, func() error { return nil })
	p.Start()
	return p
}

func newProcess(t testing.TB, name, path string, args []string, ready func() error) *Process {
	t.Helper()
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	Check(t, err)
	p := &Process{Args: args, t: t, name: name, path: path, output: output, ready: ready}
	t.Cleanup(func() {
		p.Kill()
		if text := p.Output(); t.Failed() {
			t.Logf("output of %s:\n%s", name, text[max(0, len(text)-shownOutput):])
		}
		output.Close()
	})
	return p
}

// Start runs the process again, and waits until it is ready.
func (p *Process) Start() {
	p.t.Helper()
	p.Launch()
	p.await(p.ready)
}

// Launch runs the process again, and does not wait.
func (p *Process) Launch() {
	p.t.Helper()
	if p.Running() {
		p.t.Fatalf("%s is already running", p.name)
	}
	cmd := local.Command(context.Background(), p.path, p.Args...)
	exited := make(chan struct{})
	cmd.Stdout = p.output
	cmd.Stderr = p.output
	Check(p.t, cmd.Start())
	p.cmd = cmd
	p.exited = exited
	go func() {
		_ = cmd.Wait() // ProcessState has the outcome
		close(exited)
	}()
}

func (p *Process) await(try func() error) {
	p.t.Helper()
	Eventually(p.t, func() error {
		p.t.Helper()
		running := p.Running()
		err := try()
		if err != nil && !running {
			p.t.Fatalf("%s ended (%s): %v", p.name, p.cmd.ProcessState, err)
		}
		return err
	})
}

// Running reports whether the process was started and has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.cmd != nil
	}
}

// Pid returns the id of the process as last started.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal sends a signal, such as SIGHUP, SIGSTOP or SIGCONT.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Check(p.t, p.cmd.Process.Signal(signal))
}

// Kill ends the process as kill -9 does, if it runs.
func (p *Process) Kill() {
	if p.Running() {
		_ = p.cmd.Process.Kill() // fails only if it has just ended
		<-p.exited
	}
}

// Stop sends SIGTERM, and expects the process to end with status 0.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if state := p.Wait(); !state.Success() {
		p.t.Fatalf("%s after SIGTERM: %s", p.name, state)
	}
}

// Wait returns the exit status and CPU time once the process has ended.
func (p *Process) Wait() *os.ProcessState {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s still runs after %s", p.name, Patience)
	}
	return p.cmd.ProcessState
}

// Output returns what all runs wrote to standard output and standard error.
func (p *Process) Output() string {
	p.t.Helper()
	text, err := os.ReadFile(p.output.Name())
	Check(p.t, err)
	return string(text)
}

// AwaitOutput waits until some line of the output has all the parts.
func (p *Process) AwaitOutput(parts ...string) {
	p.t.Helper()
	p.await(func() error {
		for line := range strings.Lines(p.Output()) {
			if containsAll(line, parts) {
				return nil
			}
		}
		return fmt.Errorf("%s wrote no line with %q", p.name, parts)
	})
}

// Outcome is how a command ended.
type Outcome struct {
	Stdout, Stderr string
	Status         int
}

// Run runs a program to its end.
func Run(t testing.TB, path string, args ...string) Outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := local.Command(ctx, path, args...)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); cmd.ProcessState == nil || ctx.Err() != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, &stdout, &stderr)
	}
	return Outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Output runs a program that must succeed, and returns its standard output.
func Output(t testing.TB, path string, args ...string) string {
	t.Helper()
	outcome := Run(t, path, args...)
	if outcome.Status != 0 {
		t.Fatalf("%s %q: status %d\n%s%s", filepath.Base(path), args, outcome.Status, outcome.Stdout, outcome.Stderr)
	}
	return outcome.Stdout
}
