package turns

import (
	"encoding/binary"
	"time"
)

// Nodes agree on positions without talking to each other, so the hash and the rotation
// are part of the protocol: a change splits a fleet during an upgrade.

// rotationShift makes a rotation of 2^37 ns, or 137 s. In that time everybody has
// been first. It is slow enough for clocks that are a second apart, and no multiple
// of a retry timer, which would let a phone miss its turn again and again.
const rotationShift = 5

// A Subscriber is the hash of an identity.
type Subscriber uint64

// Hash returns the same on every node. It has no seed, because it decides nothing
// but an order, and a collision costs a subscriber no more than its preference.
func Hash(identity []byte) Subscriber {
	hash := uint64(len(identity))
	for ; len(identity) >= 8; identity = identity[8:] {
		hash = scramble(hash ^ binary.LittleEndian.Uint64(identity))
	}
	for i, b := range identity {
		hash ^= uint64(b) << (8 * i)
	}
	return Subscriber(scramble(hash))
}

// scramble is a step of SplitMix64: each bit of x changes half of the result.
func scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// position is that at a time since 1970. It rises, and then jumps to 0: a
// subscriber's turn begins at the very front, where every node lets it through.
func (s Subscriber) position(fleetTime time.Duration) uint32 {
	return uint32(s>>32) + uint32(fleetTime>>rotationShift)
}
