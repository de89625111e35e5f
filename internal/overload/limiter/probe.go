package limiter

import "cmp"

// A probe is a short time in which the window is too small for a queue, so that the
// baseline shows. Probes begin at fixed times of day, since one bridge among many
// could not empty the server's queue alone.
type probe struct {
	active bool
	// depth is the part of the pipe that the window has meanwhile.
	depth float64
	// drained is set once the requests in flight fit that window.
	drained bool
	end     seconds
	// lastFlight is the first that was sent after the latest probe.
	lastFlight uint64
	// early, if not 0, asks for a probe of that depth before the regular one.
	early float64
	slot  int64 // in which advance was last called
}

// advance begins or ends a probe.
func (p *probe) advance(now seconds, slot int64, overloaded, fits bool) {
	due := slot != p.slot && (slot%probeSlots == 0 || p.early > 0 && slot%earlySlots == 0)
	p.slot = slot
	switch {
	case !overloaded:
		p.active, p.early = false, 0
	case !p.active && due:
		*p = probe{active: true, depth: cmp.Or(p.early, probeDepth), end: now + maxProbe, slot: slot}
	case p.active && now > p.end:
		p.active = false
	case p.active && fits && !p.drained:
		p.drained = true
		p.end = min(p.end, now+probeLength)
	}
}
