package command

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/internal/api/view"
)

// perSecond shows a decimal only where it matters.
func perSecond(rate float64) string {
	if rate < 10 {
		return strconv.FormatFloat(rate, 'f', -1, 64)
	}
	return strconv.FormatFloat(rate, 'f', 0, 64)
}

func latency(s *view.Seconds) string {
	switch {
	case s == nil:
		return ""
	case *s < 0.01:
		return fmt.Sprintf("%.1fms", *s*1000)
	case *s < 10:
		return fmt.Sprintf("%.0fms", *s*1000)
	}
	return fmt.Sprintf("%.0fs", *s)
}

// duration writes 10m for 10m0s.
func duration(d time.Duration) string {
	s := d.String()
	if strings.HasSuffix(s, "m0s") {
		s = strings.TrimSuffix(s, "0s")
	}
	if strings.HasSuffix(s, "h0m") {
		s = strings.TrimSuffix(s, "0m")
	}
	return s
}

// remaining tells how long until t, if there is such a time.
func remaining(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return "in " + duration(max(0, time.Until(t)).Round(time.Second))
}

func clock(t time.Time) string { return t.Local().Format(time.TimeOnly) }

// optional formats a value, if there is one.
func optional[T any](format string, value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprintf(format, *value)
}

func load(percent *float64) string { return optional("%.0f%%", percent) }

// count writes "1 node" or "2 nodes".
func count[N ~int | ~uint32](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
