package layers_test

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// The plan covers direct imports within the module. This covers all that a package
// pulls in, libraries too.
func TestPackagesPullInOnlyWhatTheyNeed(t *testing.T) {
	const (
		etcd       = "go.etcd.io"
		grpc       = "google.golang.org/grpc"
		goDiameter = "github.com/fiorix/go-diameter"
		bridge     = module + "diameterbridge"
		server     = module + "server"
		store      = module + "store"
		sdk        = module + "sdk"
	)
	for path, forbidden := range map[string][]string{
		"doic":           {etcd, grpc, goDiameter, sdk, "net", "math/rand"},
		"congestion":     {etcd, grpc, sdk, module + "doic"},
		"sdk":            {etcd, goDiameter, bridge, server, store},
		"sdk/godiameter": {etcd, bridge, server, store},
		"store":          {goDiameter, bridge, server},
		"server":         {bridge},
		"cmd/ocsbridge":  {etcd, server, store},
		"cmd/ocsctl":     {etcd, bridge, server, store},
		"cmd/ocssim":     {etcd, bridge, server, store},
	} {
		for _, imported := range strings.Fields(rig.Output(t, "go", "list", "-deps", module+path)) {
			if withinAny(imported, forbidden) {
				t.Errorf("%s depends on %s", path, imported)
			}
		}
	}
}
