package limiter

import (
	"cmp"
	"math"
)

// A probe is a short time in which the window is too small for a queue, so that the
// baseline shows. Probes begin at fixed times of day, since one bridge among many
// could not empty the server's queue alone.
type probe struct {
	active bool
	// regular marks one that all bridges make, and long one that they make together
	// even if their clocks are a second apart.
	regular, long bool
	// depth is the part of the pipe that the window has meanwhile.
	depth float64
	// drained is set once the requests in flight fit that window.
	drained    bool
	start, end seconds
	// nextFlight is the first that was sent after it.
	nextFlight uint64

	// early, if not 0, asks for a probe of that depth before the regular one.
	early float64
	// raised is set if a probe has raised the baseline since the last long one was due.
	// doubts rises with each such interval, and falls with each other one.
	raised bool
	doubts float64
	slot   int64 // of the latest update
}

// samples reports whether a flight that is sent now counts for the probe. The first
// ones still meet the queue.
func (p *probe) samples(now seconds) bool { return p.active && !p.long && now >= p.start+probeDelay }

// scheduleProbe begins and ends the probes.
func (l *law) scheduleProbe(c *conditions) {
	p, now := &l.probe, l.updated
	slot := slotOf(now + c.clockOffset)
	newSlot := slot != p.slot
	p.slot = slot
	if !l.overloaded {
		p.active = false
		p.early = 0
		return
	}
	// A server that has become much slower cannot wait for the regular probe.
	judged := !p.active && l.flights.oldest > p.nextFlight
	if judged && p.early == 0 && !c.outranked && !l.idle() && l.fallenBelow(severeDrop) {
		p.early = probeDepth
	}
	// A probe turns requests away, so there is none once the storm has passed.
	regular := slot%probeSlots == 0 && l.isShedding() && !l.longIdle()
	if newSlot && slot%longProbeSlots == 0 {
		p.countDoubts()
	}
	switch {
	case newSlot && regular && slot%longProbeSlots == 0 && p.doubts > 0:
		p.begin(now, longProbe, 1-longCut*p.doubts)
		p.long = true
	case p.active:
		p.advance(now, l.flights.open < l.window)
		p.nextFlight = l.flights.next
	case newSlot && (regular || p.early > 0 && slot%earlySlots == 0):
		p.begin(now, maxProbe, cmp.Or(p.early, probeDepth))
		p.regular = regular
	}
}

// countDoubts tells a server that has become slower once from a baseline that keeps
// creeping up, as it does when the bridges' probes do not meet.
func (p *probe) countDoubts() {
	if p.raised {
		p.doubts = min(p.doubts+1, maxDoubts)
	} else {
		p.doubts = max(p.doubts-doubtFade, 0)
	}
	p.raised = false
}

func (p *probe) begin(now, length seconds, depth float64) {
	*p = probe{active: true, depth: depth, start: now, end: now + length, raised: p.raised, doubts: p.doubts, slot: p.slot}
}

func (p *probe) advance(now seconds, fits bool) {
	switch {
	case now > p.end:
		p.active = false
	case fits && !p.drained && p.samples(now):
		p.drained = true
		p.end = min(p.end, now+probeLength)
	}
}

// judgeProbe raises the baseline if the probe did not bring the latency back and the
// throughput has fallen too. The first alone may mean that other bridges filled the
// queue meanwhile, and then the baseline would creep up without end.
func (l *law) judgeProbe(probed sample, before seconds, c *conditions) {
	if probed.answered == 0 { // The server is down, and further probes would tell no more.
		l.peak = l.steady.rate
		return
	}
	if l.base() < notableFall*before-minQueue { // It may have further to fall.
		l.probe.early = deepProbeDepth
	}
	if !l.hasChanged(c) {
		return
	}
	if l.baseline.raiseLatency(probed) {
		l.probe.early = probeDepth
		l.probe.raised = true
	}
	l.raiseLoss(probed)
	l.peak = l.steady.rate
}

// hasChanged reports whether the throughput shows that the latest probe met no queue.
func (l *law) hasChanged(c *conditions) bool {
	switch {
	case c.observes: // Its probes hold nothing back, so they drain no queue.
		return c.keepsUp
	case l.probe.regular && c.sharing == 0:
		// Only in a regular probe have the other laws stood back too. The later steps
		// of a shared command have not, and its throughput moves with theirs.
		return l.fallenBelow(notableDrop)
	}
	return !c.outranked && l.fallenBelow(severeDrop)
}

// fallenBelow reports whether the throughput is surely below a part of its peak.
func (l *law) fallenBelow(part float64) bool {
	throughput := max(l.recent.rate, steadyShare*l.steady.rate)
	threshold := part * l.peak
	return l.overloaded && throughput < threshold-dropDeviations*math.Sqrt(threshold)
}
