package peer

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// identify takes in the peer's CER or CEA, and returns what is wrong with it.
func (c *Conn) identify(m *wire.View) base.Result {
	if result := base.Check(m); result.Code != wire.ResultSuccess {
		return result
	}
	name, result := parseName(m.OriginHost(), wire.AVPOriginHost, "Origin-Host")
	if result.Code != wire.ResultSuccess {
		return result
	}
	realm, result := parseName(m.OriginRealm(), wire.AVPOriginRealm, "Origin-Realm")
	if result.Code != wire.ResultSuccess {
		return result
	}
	c.Capabilities = base.ParseCapabilities(m)
	c.Name = name
	c.Realm = realm
	return base.Success
}

func parseName(value []byte, code uint32, avpName string) (string, base.Result) {
	if value == nil {
		return "", base.Missing(code, avpName)
	}
	name, err := doic.ParseName(string(value))
	if err != nil {
		return "", base.Invalid(code, value, avpName+" is not a valid name")
	}
	return name, base.Success
}
