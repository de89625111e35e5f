package limiter

import (
	"cmp"
	"math"
)

// A probe is a short time in which the window is too small for a queue, so that the
// baseline shows. Probes begin at fixed times of day, since one bridge among many
// could not empty the server's queue alone. There are three kinds:
//
//   - A regular probe is made by all bridges at once.
//   - An early probe is made by one law whose baseline is plainly out of date.
//   - A long probe overlaps those of the other bridges even if their clocks are a second
//     apart. It is made only while the baseline keeps rising.
type probe struct {
	active        bool
	regular, long bool
	// depth is the part of the pipe that the window has meanwhile.
	depth float64
	// drained is set once the requests in flight fit that window.
	drained    bool
	start, end seconds
	// nextFlight is the first that was sent after it.
	nextFlight uint64
	// earlyDepth, if not 0, asks for the next probe to be an early one of that depth.
	earlyDepth float64
}

// samples reports whether a flight that is sent now counts for the probe. The first
// ones still meet the queue.
func (p *probe) samples(now seconds) bool { return p.active && !p.long && now >= p.start+probeDelay }

// advance ends the probe soon after the requests in flight fit its window.
func (p *probe) advance(now seconds, fits bool) {
	switch {
	case now > p.end:
		p.active = false
	case fits && !p.drained && p.samples(now):
		p.drained = true
		p.end = min(p.end, now+probeLength)
	}
}

// creep tells a server that has become slower once from a baseline that keeps rising,
// as it does when the bridges' probes do not overlap.
type creep struct {
	// raised is set if a probe has raised the baseline in this interval of longProbeSlots.
	raised bool
	// level rises with each such interval, and falls with each other one.
	level float64
}

func (c *creep) endInterval() {
	if c.raised {
		c.level = min(c.level+1, maxCreep)
	} else {
		c.level = max(c.level-creepFade, 0)
	}
	c.raised = false
}

// scheduleProbe begins and ends the probes.
func (l *law) scheduleProbe(c *conditions) {
	p := &l.probe
	now := l.updated
	slot := slotOf(now + c.clockOffset)
	newSlot := slot != l.slot
	l.slot = slot
	if !l.overloaded {
		p.active = false
		p.earlyDepth = 0
		return
	}
	if l.needsEarlyProbe(c) {
		p.earlyDepth = probeDepth
	}
	newInterval := newSlot && slot%longProbeSlots == 0
	if newInterval {
		l.creep.endInterval()
	}
	// A probe turns requests away, so there is none once the storm has passed.
	regularDue := newSlot && slot%probeSlots == 0 && l.isShedding() && !l.longIdle()
	earlyDue := newSlot && slot%earlySlots == 0 && p.earlyDepth > 0
	switch {
	case regularDue && newInterval && l.creep.level > 0:
		depth := 1 - longCut*l.creep.level
		*p = probe{active: true, long: true, depth: depth, start: now, end: now + longProbe}
	case p.active:
		p.advance(now, l.flights.open < l.window)
		p.nextFlight = l.flights.next
	case regularDue || earlyDue:
		depth := cmp.Or(p.earlyDepth, probeDepth)
		*p = probe{active: true, regular: regularDue, depth: depth, start: now, end: now + maxProbe}
	}
}

// needsEarlyProbe reports whether the server has become so much slower that it cannot
// wait for the regular probe.
func (l *law) needsEarlyProbe(c *conditions) bool {
	lastIsJudged := !l.probe.active && l.flights.oldest > l.probe.nextFlight
	if !lastIsJudged || l.probe.earlyDepth != 0 {
		return false
	}
	// An outranked law loses throughput to its neighbour, and an idle one lacks traffic.
	return !c.outranked && !l.idle() && l.fallenBelow(severeDrop)
}

// judgeProbe raises the baseline if the probe did not bring the latency back and the
// throughput has fallen too. The first alone may mean that other bridges filled the
// queue meanwhile, and then the baseline would creep up without end.
func (l *law) judgeProbe(probed sample, previousBase seconds, c *conditions) {
	if probed.answered == 0 { // The server is down, and further probes would tell no more.
		l.peak = l.steady.rate
		return
	}
	if l.base() < notableFall*previousBase-minQueue { // It may have further to fall.
		l.probe.earlyDepth = deepProbeDepth
	}
	if !l.probeMetNoQueue(c) {
		return
	}
	if l.baseline.raiseLatency(probed) {
		l.probe.earlyDepth = probeDepth
		l.creep.raised = true
	}
	l.raiseLoss(probed)
	l.peak = l.steady.rate
}

// probeMetNoQueue reports whether the throughput shows that the latest probe measured
// the server itself, and not a queue that others had made.
func (l *law) probeMetNoQueue(c *conditions) bool {
	switch {
	case c.observes: // Its probes hold nothing back, so they drain no queue.
		return c.keepsUp
	case l.probe.regular && c.repeatedFactor == 0:
		// Only in a regular probe have the other laws shrunk their windows too. The later
		// steps of a repeated command have not, and its throughput moves with theirs.
		return l.fallenBelow(notableDrop)
	}
	return !c.outranked && l.fallenBelow(severeDrop)
}

// fallenBelow reports whether the throughput is surely below a part of its peak.
func (l *law) fallenBelow(part float64) bool {
	throughput := max(l.recent.rate, steadyShare*l.steady.rate)
	threshold := part * l.peak
	noise := math.Sqrt(threshold)
	return l.overloaded && throughput < threshold-dropDeviations*noise
}
