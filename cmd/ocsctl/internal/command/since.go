package command

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"
)

var errSince = errors.New("give a time ago such as 90m or 2d, a time of day such as 03:00, or a date such as 2030-01-31 or 2030-01-31T03:00")

// since is the value of --since. The zero value is no limit.
type since struct{ time.Time }

func sinceFlag(cmd *cobra.Command) *since {
	s := new(since)
	cmd.Flags().Var(s, "since", "leave out what is older than a `time`: 90m, 2d, 03:00, 2030-01-31 or 2030-01-31T03:00")
	return s
}

func (s *since) String() string { return "" }
func (s *since) Type() string   { return "time" }

func (s *since) Set(text string) (err error) {
	s.Time, err = parseSince(text, time.Now())
	return err
}

func (s *since) proto() *timestamppb.Timestamp {
	if s.IsZero() {
		return nil
	}
	return timestamppb.New(s.Time)
}

// parseSince reads a time without a zone in that of now. A time of day is its latest occurrence.
func parseSince(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return now.Add(-ago), nil
	}
	if number, found := strings.CutSuffix(text, "d"); found {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return now.AddDate(0, 0, -int(days)), nil
		}
	}
	if t, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return t, nil
	}
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, clock := range []string{"15:04", time.TimeOnly} {
		if t, err := time.Parse(clock, text); err == nil {
			return latestAt(t, now), nil
		}
		for _, zone := range []string{"", "Z07:00", "Z0700"} {
			if t, err := time.ParseInLocation(time.DateOnly+"T"+clock+zone, text, now.Location()); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, errSince
}

func latestAt(clock, now time.Time) time.Time {
	t := time.Date(now.Year(), now.Month(), now.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, now.Location())
	if t.After(now) {
		return t.AddDate(0, 0, -1)
	}
	return t
}
