package doic

// A Path is one next hop that a request could take.
type Path struct {
	// Weight is its part of the traffic when nothing is abated. A standby has none.
	Weight float64
	// Share is what its loss reports abate, from 0 to 1.
	Share float64
	// Closed rules it out for this request.
	Closed bool
}

// Divert returns the path for a request that its first path has turned away, or
// -1 if the request must be throttled (RFC 7683 section 5.2.2). earlier is the
// share abated before a path was chosen, and random is from 0 to 1.
//
// A path without a report takes any amount. One with a report is never pushed
// above what that allows, so it has room only if earlier took more from it.
func Divert(paths []Path, earlier, random float64) int {
	var free, room, excess float64
	standby := -1
	for i, p := range paths {
		excess += p.Weight * max(0, p.Share-earlier)
		free += p.free()
		room += p.room(earlier)
		if standby < 0 && !p.Closed && p.Share == 0 {
			standby = i
		}
	}
	switch {
	case free > 0:
		return choose(paths, random*free, Path.free)
	case standby >= 0:
		return standby
	case excess > 0:
		return choose(paths, random*max(room, excess), func(p Path) float64 { return p.room(earlier) })
	}
	return -1
}

func (p Path) free() float64 {
	if p.Closed || p.Share > 0 {
		return 0
	}
	return p.Weight
}

func (p Path) room(earlier float64) float64 {
	if p.Closed {
		return 0
	}
	return p.Weight * max(0, earlier-p.Share)
}

// choose lays the paths' sizes end to end, and returns the one that holds point.
func choose(paths []Path, point float64, size func(Path) float64) int {
	for i, p := range paths {
		point -= size(p)
		if point < 0 {
			return i
		}
	}
	return -1
}
