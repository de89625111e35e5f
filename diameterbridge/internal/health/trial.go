package health

import "time"

// A sick hop gets one request in trialEvery, with at least trialPause between them, and
// one each longestTrialPause however few there are.
const (
	trialEvery        = 200
	trialPause        = 250 * time.Millisecond
	longestTrialPause = 30 * time.Second
)

// A Verdict says whether a request may take a hop.
type Verdict uint8

// The verdicts.
const (
	Fit   Verdict = iota
	Sick          // It is out.
	Trial         // It is out, and this request should try it.
)

// AnySick reports whether Admit may have another verdict than Fit.
func (h *Route) AnySick() bool { return h.anySick.Load() }

// Admit is called for each request that could take the hop. heard is when the hop last
// sent an answer, even a late one: that is how a frozen server shows that it runs again.
func (h *Route) Admit(now time.Time, hop Hop, heard time.Time) Verdict {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.find(hop)
	if r == nil || !r.sick {
		return Fit
	}
	r.requestsSinceTrial++
	pause := now.Sub(r.triedAt)
	heardAgain := r.frozen && heard.After(r.latest)
	due := pause >= trialPause && r.requestsSinceTrial >= trialEvery
	overdue := pause >= longestTrialPause
	if !heardAgain && !due && !overdue {
		return Sick
	}
	r.triedAt = now
	r.requestsSinceTrial = 0
	r.frozen = r.frozen && !heardAgain
	return Trial
}

// A Diagnosis is why a hop is out.
type Diagnosis struct {
	Hop
	Cause Failure
}

// IsSick reports whether a hop is out.
func (h *Route) IsSick(hop Hop) bool {
	if !h.AnySick() {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.find(hop)
	return r != nil && r.sick
}

// Diagnoses lists the hops that are out.
func (h *Route) Diagnoses() (list []Diagnosis) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, r := range h.runs {
		if r.sick {
			list = append(list, Diagnosis{r.Hop, r.cause})
		}
	}
	return list
}
