package command

import (
	"context"
	"fmt"
	"io"
	"os"
)

// readCapture gives up at an interrupt, however large the file or quiet the pipe.
func readCapture[T any](ctx context.Context, a *app, path string, read func(io.Reader) (*T, error)) (*T, error) {
	var (
		result *T
		done   = make(chan error, 1)
	)
	go func() {
		input, err := a.open(path)
		if err == nil {
			defer input.Close()
			if result, err = read(input); err != nil {
				err = fmt.Errorf("%s: %w", inputName(path), err)
			}
		}
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-done:
		if err != nil {
			return nil, invalid(err)
		}
		return result, nil
	}
}

// open takes - for standard input.
func (a *app) open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(a.stdin), nil
	}
	return os.Open(path)
}

func inputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func (a *app) warn(path string, warnings []string) {
	for _, warning := range warnings {
		a.notef("warning: %s: %s", inputName(path), warning)
	}
}
