package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// The MAR and the SAR of a phone go to different bridges, and name it differently.
func TestBridgesShedWholeSubscribersAndKeepNoIdentity(t *testing.T) {
	t.Parallel()
	const imsiPrefix, count = "99999417", 1000
	n := &network{Network: testnet.Around(t, rig.StartOCSD(t, "--log-level", "debug")), t: t}
	hss := n.server(hss1)
	bridges := []*rig.Bridge{n.Bridge(dra1, testnet.To(hss)), n.Bridge(dra2, testnet.To(hss))}
	clients := []client{n.client(bridges[0]), n.client(bridges[1])}
	n.set("realm %s --app %d --reduction 50", rig.Realm, firstApplication)

	passes := func(bridge int, command uint32, name string) bool {
		c := clients[bridge%2]
		return c.Exchange(c.RequestOf(firstApplication, command, rig.Text(wire.AVPUserName, name))).Result() == wire.ResultSuccess
	}
	var authenticated, registered int
	for phone := range count {
		imsi := fmt.Sprintf("%s%07d", imsiPrefix, phone)
		if passes(phone, phones.CmdMultimediaAuth, "0"+imsi+"@nai.epc.mnc099.mcc999.3gppnetwork.org") {
			authenticated++
			if passes(phone+1, phones.CmdServerAssignment, imsi) {
				registered++
			}
		}
	}
	// A bridge knows the later step by its rarity, which the first few requests cannot show.
	if registered < authenticated*97/100 {
		t.Errorf("%d of %d authenticated phones registered", registered, authenticated)
	}
	if excess := authenticated + registered - (count+authenticated)/2; max(excess, -excess) > len(bridges)*doic.MaxCredit {
		t.Errorf("%d requests passed beyond the half", excess)
	}

	kept := map[string]string{"ocsd's log": n.OCSD.Output(), "ocsd's metrics": metricsOf(t, n.OCSD.HTTP)}
	for _, b := range bridges {
		kept[b.Identity] = b.Output() + metricsOf(t, b.HTTP)
	}
	data := os.DirFS(n.OCSD.DataDir)
	rig.Check(t, fs.WalkDir(data, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			stored, _ := fs.ReadFile(data, path) // etcd renames its files as it runs.
			kept["etcd"] += string(bytes.Trim(stored, "\x00"))
		}
		return err
	}))
	for place, text := range kept {
		if strings.Contains(text, imsiPrefix) {
			t.Errorf("%s has an IMSI", place)
		}
	}
	if !strings.Contains(kept["etcd"], rig.Realm) {
		t.Error("the report is not in the files that were searched")
	}
}

func metricsOf(t *testing.T, address string) string {
	text, err := rig.Get(address, "/metrics")
	rig.Check(t, err)
	return text
}
