package command

import (
	"testing"
	"time"
)

func TestATimeMayWriteItsZoneInAnyUsualWay(t *testing.T) {
	want := time.Date(2030, 1, 31, 6, 0, 0, 0, time.UTC)
	for _, text := range []string{
		"2030-01-31T06:00:00Z", "2030-01-31t06:00:00z", "2030-01-31T06:00:00+0000", "2030-01-31T06:00:00.000+0000",
		"2030-01-31 07:00:00+01:00", "2030-01-31 11:30:00 +0530", "2030-01-31 01:00:00-05",
	} {
		var got instant
		if err := got.UnmarshalText([]byte(text)); err != nil || !time.Time(got).Equal(want) {
			t.Errorf("%s: got %v, %v", text, time.Time(got), err)
		}
	}
	for _, text := range []string{"2030-01-31T06:00:00", "2030-01-31", "2030-01-31T06:00:00+000"} {
		if new(instant).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%s passes without a zone", text)
		}
	}
}
