//go:build !linux

package daemon

import (
	"context"
	"errors"
)

// ListenForReloads does nothing here.
func ListenForReloads(context.Context, string, func() (string, error)) error { return nil }

// RequestReload always fails here.
func RequestReload(string, int) (string, error) {
	return "", errors.New("this works only on Linux; use SIGHUP, and read the log")
}
