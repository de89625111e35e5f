package command

import (
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
)

// The exit statuses. Scripts depend on them.
const (
	exitFailure     = 1
	exitInvalid     = 2
	exitUnavailable = 3
	exitNotFound    = 4
	exitDenied      = 5
	exitLimit       = 6
	exitInterrupted = 130
)

const exitStatusHelp = `Exit status:
  0  done
  1  any other failure
  2  a bad command line, value or file
  3  ocsd cannot be reached, has no quorum, or did not answer in time
  4  no such report, policy, rule set or override
  5  not allowed
  6  a limit of ocsd was reached`

// A failure is an error with its own exit status.
type failure struct {
	status int
	error
}

func (f failure) Unwrap() error { return f.error }

// invalid marks an error as the fault of what the user gave.
func invalid(err error) error { return failure{exitInvalid, err} }

// badArgument reads like the InvalidArgument that ocsd would answer.
func badArgument(field string, err error) error {
	return invalid(fmt.Errorf("%v: %s: %w", codes.InvalidArgument, field, err))
}

func exitStatus(err error) int {
	if f, ok := errors.AsType[failure](err); ok {
		return f.status
	}
	return exitFailure
}

func exitStatusOf(code codes.Code) int {
	switch code {
	case codes.InvalidArgument, codes.OutOfRange:
		return exitInvalid
	case codes.Unavailable, codes.DeadlineExceeded:
		return exitUnavailable
	case codes.NotFound:
		return exitNotFound
	case codes.PermissionDenied, codes.Unauthenticated:
		return exitDenied
	case codes.ResourceExhausted:
		return exitLimit
	}
	return exitFailure
}
