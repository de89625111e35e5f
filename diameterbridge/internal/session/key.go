package session

import (
	"math"

	"github.com/cespare/xxhash/v2"
)

// A Key stands for a session. It and Affinity are the same in every bridge and every
// release, which is how bridges agree on a session's server without talking.
type Key uint64

// KeyOf keeps applications apart, since a client may use one Session-Id on Gx and Gy.
func KeyOf(application uint32, sessionID []byte) Key {
	return Key(xxhash.Sum64(sessionID) ^ mix(uint64(application)))
}

// Affinity is a positive number that looks random. Of several hops, the one whose weight
// times its affinity is the highest has the session. That gives each its weight's share,
// and a hop that comes or goes moves only its own (weighted rendezvous hashing).
func (k Key) Affinity(hop string) float64 {
	const bits = 52
	uniform := (float64(mix(uint64(k)^xxhash.Sum64String(hop))>>(64-bits)) + 0.5) / (1 << bits)
	return -1 / math.Log(uniform)
}

// mix is the finalizer of MurmurHash3.
func mix(x uint64) uint64 {
	x = (x ^ x>>33) * 0xff51afd7ed558ccd
	x = (x ^ x>>33) * 0xc4ceb9fe1a85ec53
	return x ^ x>>33
}
