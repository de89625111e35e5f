package api

import (
	"cmp"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// An OverrideID is an override's key as a map key, with its name canonical.
type OverrideID struct {
	Kind ocsv1.OverrideKind
	Name string
}

// OverrideIDOf converts a key without checking it.
func OverrideIDOf(key *ocsv1.OverrideKey) OverrideID {
	return OverrideID{key.GetKind(), doic.CanonicalName(key.GetName())}
}

// Proto converts back.
func (id OverrideID) Proto() *ocsv1.OverrideKey {
	return &ocsv1.OverrideKey{Kind: id.Kind, Name: id.Name}
}

// Compare orders by kind and name.
func (id OverrideID) Compare(other OverrideID) int {
	return cmp.Or(cmp.Compare(id.Kind, other.Kind), cmp.Compare(id.Name, other.Name))
}

// String gives a text such as "peer hss1.example.net".
func (id OverrideID) String() string {
	switch {
	case id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_PEER:
		return "peer " + id.Name
	case id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_NODE:
		return "node " + id.Name
	case id.Name == "":
		return "protection of all hosts"
	}
	return "protection of " + id.Name
}

// Concerns reports whether the named node has to obey the override.
func (id OverrideID) Concerns(node string) bool {
	return id.Kind != ocsv1.OverrideKind_OVERRIDE_KIND_NODE || id.Name == node
}

// ObeyedWith reports whether a node with these abilities can obey the override.
func (id OverrideID) ObeyedWith(abilities *ocsv1.Abilities) bool {
	if id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION {
		return abilities.GetProtection()
	}
	return abilities.GetMaintenance()
}

var overrideModes = map[ocsv1.OverrideKind][]ocsv1.OverrideMode{
	ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION: {
		ocsv1.OverrideMode_OVERRIDE_MODE_AUTO, ocsv1.OverrideMode_OVERRIDE_MODE_OBSERVE, ocsv1.OverrideMode_OVERRIDE_MODE_OFF,
	},
	ocsv1.OverrideKind_OVERRIDE_KIND_PEER: {ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED, ocsv1.OverrideMode_OVERRIDE_MODE_DISABLED},
	ocsv1.OverrideKind_OVERRIDE_KIND_NODE: {ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED},
}

// ParseOverrideKey checks a key.
func ParseOverrideKey(key *ocsv1.OverrideKey) (OverrideID, error) {
	id := OverrideIDOf(key)
	switch {
	case overrideModes[id.Kind] == nil:
		return id, Invalid("key.kind", "must be protection, peer or node")
	case id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION && key.GetName() == "":
		return id, nil
	}
	return id, CheckName("key.name", key.GetName())
}

// CheckSetOverride checks a request, and returns its key.
func CheckSetOverride(request *ocsv1.SetOverrideRequest) (OverrideID, error) {
	id, err := ParseOverrideKey(request.GetKey())
	if err != nil {
		return id, err
	}
	if !slices.Contains(overrideModes[id.Kind], request.GetMode()) {
		return id, Invalid("mode", "%s is not among %s", request.GetMode(), overrideModes[id.Kind])
	}
	return id, checkDuration(request.GetDuration())
}

// InForce reports whether there is an override, and it has not run out.
func InForce(o *ocsv1.Override, now time.Time) bool {
	return o != nil && (o.GetEndTime() == nil || now.Before(o.GetEndTime().AsTime()))
}

var protections = map[ocsv1.OverrideMode]ocsv1.Protection{
	ocsv1.OverrideMode_OVERRIDE_MODE_AUTO:    ocsv1.Protection_PROTECTION_AUTO,
	ocsv1.OverrideMode_OVERRIDE_MODE_OBSERVE: ocsv1.Protection_PROTECTION_OBSERVE,
	ocsv1.OverrideMode_OVERRIDE_MODE_OFF:     ocsv1.Protection_PROTECTION_OFF,
}

// ProtectionOf returns the protection that an override asks for, or else the unspecified.
func ProtectionOf(o *ocsv1.Override) ocsv1.Protection { return protections[o.GetMode()] }

// OverriddenProtection returns what the overrides say of a key's protection, or else
// the unspecified. A host's own override comes before that of all hosts.
func OverriddenProtection(overrides map[OverrideID]*ocsv1.Override, key doic.Key, now time.Time) ocsv1.Protection {
	const kind = ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION
	if own := overrides[OverrideID{kind, key.Name}]; key.Type != doic.Realm && InForce(own, now) {
		return ProtectionOf(own)
	}
	if all := overrides[OverrideID{Kind: kind}]; InForce(all, now) {
		return ProtectionOf(all)
	}
	return ocsv1.Protection_PROTECTION_UNSPECIFIED
}
