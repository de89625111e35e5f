package command

import (
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 31, 12, 0, 0, 0, time.FixedZone("CET", 3600))

func TestSince(t *testing.T) {
	for text, want := range map[string]string{
		"90m": "2030-01-31 10:30:00", "2d": "2030-01-29 12:00:00", "0": "2030-01-31 12:00:00",
		"03:00": "2030-01-31 03:00:00", "3:00": "2030-01-31 03:00:00", "23:59:30": "2030-01-30 23:59:30",
		"2030-01-02": "2030-01-02 00:00:00", "2030-01-02 03:04": "2030-01-02 03:04:00",
		"2030-01-02t03:04:05.5z": "2030-01-02 04:04:05", "2030-01-02T03:04:05+0000": "2030-01-02 04:04:05",
		"": "", "-1h": "", "5": "", "d": "", "25:00": "", "yesterday": "", "2030-02-30": "",
	} {
		got, err := parseSince(text, noon)
		if (err != nil) != (want == "") || err == nil && got.In(noon.Location()).Format(time.DateTime) != want {
			t.Errorf("%q gives %v, %v; want %q", text, got, err, want)
		}
	}
}

// What is understood can be given again in the form that ocsctl prints.
func FuzzSince(f *testing.F) {
	for _, seed := range []string{"90m", "2d", "03:00", "2030-01-02 03:04:05+01:00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if first, err := parseSince(text, noon); err == nil {
			if again, err := parseSince(first.Format(time.RFC3339Nano), noon); err != nil || !again.Equal(first) {
				t.Errorf("%q gives %v, and that gives %v, %v", text, first, again, err)
			}
		}
	})
}
