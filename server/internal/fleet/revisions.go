package fleet

import (
	"slices"
	"sort"
	"time"
)

// maxRevisions bounds the lag that can be told: a node further behind shows the
// age of the oldest one kept.
const maxRevisions = 4096

// revisions tells when each of the latest updates went out, oldest first.
type revisions []published

type published struct {
	revision int64
	at       time.Time
}

func (r *revisions) add(now time.Time, revision int64) {
	if n := len(*r); n > 0 {
		switch last := (*r)[n-1].revision; {
		case revision == last:
			return
		case revision < last: // etcd was restored
			*r = nil
		case n == maxRevisions:
			*r = slices.Delete(*r, 0, n/4)
		}
	}
	*r = append(*r, published{revision, now})
}

// lag is the age of the oldest update after applied.
func (r revisions) lag(now time.Time, applied int64) time.Duration {
	i := sort.Search(len(r), func(i int) bool { return r[i].revision > applied })
	if i == len(r) {
		return 0
	}
	return now.Sub(r[i].at)
}
