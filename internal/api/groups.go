package api

import "github.com/ocsd-project/ocsd/sdk/ocsv1"

// ClientHash is how a ReductionGroup names a client: FNV-1a of its canonical name.
// Package hash/fnv would allocate on a message's path.
func ClientHash(name string) uint32 {
	const offset, prime = 2166136261, 16777619
	hash := uint32(offset)
	for i := range len(name) {
		hash = (hash ^ uint32(name[i])) * prime
	}
	return hash
}

// Groups holds the percentages of a crowd's clients.
type Groups map[uint32]uint32

// GroupsOf returns those of a division, or nil if it has none.
func GroupsOf(division *ocsv1.Division) Groups {
	if len(division.GetGroups()) == 0 {
		return nil
	}
	groups := Groups{}
	for _, g := range division.GetGroups() {
		for _, client := range g.GetClients() {
			groups[client] = g.GetReduction()
		}
	}
	return groups
}

// Reduction returns a client's percentage, which is 0 if it is in no group.
func (g Groups) Reduction(client string) uint32 {
	if len(g) == 0 {
		return 0
	}
	return g[ClientHash(client)]
}
