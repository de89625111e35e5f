package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/test/internal/local"
)

// A daemon is a running ocsd or ocsbridge.
type daemon struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// startDaemon returns when the program is ready, by its HTTP address.
func startDaemon(ctx context.Context, http, path string, args ...string) (*daemon, error) {
	d := &daemon{local.Command(context.Background(), path, append(args, "--log-level", "error")...), make(chan struct{})}
	var output strings.Builder
	d.cmd.Stdout = &output
	d.cmd.Stderr = &output
	if err := d.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = d.cmd.Wait() // ProcessState has the outcome
		close(d.exited)
	}()
	if err := d.awaitReady(ctx, http); err != nil {
		d.stop()
		return nil, fmt.Errorf("%s did not start: %w\n%s", path, err, &output)
	}
	return d, nil
}

func (d *daemon) awaitReady(ctx context.Context, http string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		select {
		case <-d.exited:
			return errors.New(d.cmd.ProcessState.String())
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(20 * time.Millisecond):
			if _, err := local.Get(http, "/readyz"); err == nil {
				return nil
			}
		}
	}
}

// stop does not let a bridge drain, which would wait for the storm's backlog.
func (d *daemon) stop() {
	_ = d.cmd.Process.Kill() // fails only if it has ended
	<-d.exited
}
