package live

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestScheduleText(t *testing.T) {
	for text, valid := range map[string]bool{
		"500": true, "0.5,10s:5000,1m0s:0": true, "2s:10": true,
		"": false, "fast": false, "-1": false, "NaN": false, "1e9": false, "1,2": false, "5s:1,4s:1": false, "1,10:5": false,
	} {
		var s Schedule
		if err := s.Set(text); (err == nil) != valid || valid && s.String() != text {
			t.Errorf("%q gives %q and %v", text, s.String(), err)
		}
	}
}

func FuzzSchedule(f *testing.F) {
	f.Add("500,10s:0,11s:0.25")
	f.Fuzz(func(t *testing.T, text string) {
		var s, again Schedule
		if s.Set(text) != nil {
			return
		}
		if err := again.Set(s.String()); err != nil || !slices.Equal(s, again) {
			t.Errorf("%v came back as %v, %v", s, again, err)
		}
		if at := s.after(0, 1); math.IsNaN(at) || at <= 0 {
			t.Errorf("%v starts at %v", s, at)
		}
	})
}

func TestQuantilesAreWithinOnePercent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Range(0, int64(time.Hour)), 1, 200).Draw(t, "values")
		var h, sum histogram
		for _, v := range values {
			h.add(time.Duration(v))
		}
		sum.merge(&h)
		slices.Sort(values)
		for _, q := range []float64{0.5, 0.99} {
			want := float64(values[int(math.Ceil(q*float64(len(values))))-1])
			if got := float64(sum.quantile(q)); math.Abs(got-want) > want/100 {
				t.Fatalf("quantile %v is %v, want %v", q, got, want)
			}
		}
	})
}

func TestWindowGrowsAcrossTheWrapOfIDs(t *testing.T) {
	const first = math.MaxUint32 - 50
	w, l := window{first: first, next: first}, new(link)
	for i := range 200 {
		w.add(&request{link: l, call: call{subscriber: i}})
	}
	for i := 199; i >= 0; i-- {
		id := first + uint32(i)
		r := w.find(id)
		if r == nil || r.call.subscriber != i || w.oldest().call.subscriber != 0 {
			t.Fatalf("request %d is %+v", i, r)
		}
		if w.remove(r); w.find(id) != nil {
			t.Fatalf("request %d can be answered twice", i)
		}
	}
	if w.open != 0 || w.oldest() != nil {
		t.Errorf("%d are left", w.open)
	}
}

func TestReporterFindsTheDemandAndEndsItsReport(t *testing.T) {
	r, now := newReporter("hss1.example.net"), time.Duration(0)
	offer := func(demand float64, reviews int) {
		for range reviews {
			r.reacting = demand * (1 - float64(r.report.Reduction)/100) * reviewInterval.Seconds()
			now += reviewInterval
			r.review(now, 1000, 0)
		}
	}
	offer(4100, 1)
	first := r.report
	if offer(4100, 11); r.report.Reduction != 75 || r.report.Sequence <= first.Sequence || r.load != 0 {
		t.Errorf("in overload: %+v after %+v, load %d", r.report, first, r.load)
	}
	if offer(500, 9); r.report.Sequence == 0 || r.report.Validity != 0 || r.load != 32767 {
		t.Errorf("after it: %+v, load %d", r.report, r.load)
	}
	if offer(500, 21); r.report.Sequence != 0 {
		t.Errorf("the ended report is still sent: %+v", r.report)
	}
}
