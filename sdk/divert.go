package sdk

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// usualCandidates is how many candidates a diversion weighs without allocating.
const usualCandidates = 32

// pick returns the request's first choice, by weight and load.
func (r *routing) pick(random func() float64) int {
	if len(r.candidates) == 1 {
		return 0
	}
	standby := r.onlyStandby()
	if r.candidates[0].Affinity > 0 {
		return r.pickByAffinity(standby)
	}
	var total float64
	for i := range r.candidates {
		total += r.weight(i, standby)
	}
	point := random() * total
	last := 0
	for i := range r.candidates {
		if weight := r.weight(i, standby); weight > 0 {
			point -= weight
			last = i
			if point < 0 {
				break
			}
		}
	}
	return last
}

func (r *routing) pickByAffinity(standby bool) int {
	best := 0
	highest := 0.0
	for i := range r.candidates {
		if score := r.weight(i, standby) * r.candidates[i].Affinity; score > highest {
			best = i
			highest = score
		}
	}
	return best
}

func (r *routing) onlyStandby() bool {
	for _, c := range r.candidates {
		if !c.Standby {
			return false
		}
	}
	return true
}

func (r *routing) weight(candidate int, standby bool) float64 {
	c := &r.candidates[candidate]
	if c.Standby != standby {
		return 0
	}
	return float64(max(c.Weight, 1)) * c.Peer.spare(r.clock)
}

// divert sends the request down another path than its first, and returns that
// candidate, or -1 if none has room. It notes in full where the request could wait.
func (t *Transaction) divert(r *routing, first int, full *fullPath) int {
	paths := make([]doic.Path, 0, usualCandidates)
	standby := r.onlyStandby()
	for i := range r.candidates {
		var path pathAbatements
		t.findPathAbatements(r, i, &path)
		paths = append(paths, doic.Path{Weight: r.weight(i, standby), Share: path.loss(), Closed: i == first})
	}
	for {
		i := doic.Divert(paths, t.abated, t.node.random())
		if i < 0 {
			return -1
		}
		var path pathAbatements
		t.findPathAbatements(r, i, &path)
		if !t.exceedsRate(r, &path.host) && !t.exceedsRate(r, &path.peer) {
			verdict := t.passLimiter(r, r.candidates[i].Peer)
			if verdict == limiter.Sent || r.mode == limiter.SendAnyway {
				if path.host.flow != nil {
					t.moveTo(path.host.flow)
				}
				return i
			}
			full.note(i, verdict, &t.place, path.host.flow)
		}
		paths[i].Closed = true
	}
}

// moveTo counts a realm-routed request under another host from now on.
func (t *Transaction) moveTo(host *flow) {
	t.hostFlow.diverted.Add(1)
	t.hostFlow = host
	host.offer(0, ocsv1.Algorithm_ALGORITHM_UNSPECIFIED)
}
