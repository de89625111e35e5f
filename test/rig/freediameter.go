package rig

import (
	"cmp"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/tlsfiles/tlstest"
)

// FreeDiameterConfig describes a freeDiameter relay. It dials all its peers,
// clients too, because it cannot be made to listen on loopback alone.
type FreeDiameterConfig struct {
	Identity string
	// Realm defaults to the constant.
	Realm string
	Peers []FreeDiameterPeer
	// Certificate is needed for a tls:// peer, and must name Identity.
	Certificate tlsfiles.Files
	// Extra is appended to the configuration file.
	Extra string
}

// FreeDiameterPeer is a node that freeDiameter dials at a tcp:// or tls:// URL.
type FreeDiameterPeer struct {
	Identity, URL string
}

// StartFreeDiameter runs Debian's freeDiameterd, and waits until all its links
// are open.
func StartFreeDiameter(t testing.TB, config FreeDiameterConfig) *Process {
	t.Helper()
	files := config.Certificate
	if files.Cert == "" {
		files = tlstest.NewCA(t).Issue(config.Identity) // it does not start without one
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Identity = %q;\nRealm = %q;\n", config.Identity, cmp.Or(config.Realm, Realm))
	// With port 0, ListenOn is only announced. freeDiameter discards a loopback one.
	fmt.Fprint(&text, "Port = 0;\nSecPort = 0;\nNo_SCTP;\nNo_IPv6;\nListenOn = \"192.0.2.1\";\nTcTimer = 1;\n")
	fmt.Fprintf(&text, "TLS_Cred = %q, %q;\nTLS_CA = %q;\n", files.Cert, files.Key, files.CA)
	for _, peer := range config.Peers {
		scheme, address, _ := strings.Cut(peer.URL, "://")
		host, port, err := net.SplitHostPort(address)
		Check(t, err)
		security := "No_TLS;"
		if scheme == "tls" {
			security = ""
		}
		fmt.Fprintf(&text, "ConnectPeer = %q { ConnectTo = %q; Port = %s; %s };\n", peer.Identity, host, port, security)
	}
	file := WriteFile(t, "freeDiameter.conf", text.String()+config.Extra)
	p := Start(t, "freeDiameterd", "--config", file)
	for _, peer := range config.Peers {
		p.AwaitOutput("-> 'STATE_OPEN'", peer.Identity)
	}
	return p
}
