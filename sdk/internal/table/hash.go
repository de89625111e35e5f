package table

import (
	"encoding/binary"
	"math/bits"
)

// HashName hashes a host or realm so that letter case and a trailing dot make no
// difference. hash/maphash would need a folded copy first.
func HashName(seed uint64, name []byte) uint64 {
	const fold = 0x2020202020202020
	if n := len(name); n > 0 && name[n-1] == '.' {
		name = name[:n-1]
	}
	hash := seed + uint64(len(name))
	if len(name) < 8 {
		var word uint64
		for _, c := range name {
			word = word<<8 | uint64(c)
		}
		return Mix(hash, word|fold)
	}
	last := binary.LittleEndian.Uint64(name[len(name)-8:])
	for ; len(name) > 8; name = name[8:] {
		hash = Mix(hash, binary.LittleEndian.Uint64(name)|fold)
	}
	return Mix(hash, last|fold)
}

// Mix adds a word to a hash.
func Mix(hash, word uint64) uint64 {
	hi, lo := bits.Mul64(hash^word, 0x9e3779b97f4a7c15)
	return hi ^ lo
}
