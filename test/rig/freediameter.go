package rig

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
)

// FreeDiameterAddress is the address that freeDiameter announces. It discards a
// loopback one.
const FreeDiameterAddress = "192.0.2.1"

// FreeDiameterConfig describes a freeDiameter relay. It dials all its peers,
// clients too, because it cannot be made to listen on loopback alone.
type FreeDiameterConfig struct {
	Identity string
	// Realm defaults to the constant.
	Realm string
	Peers []FreeDiameterPeer
	// Certificate is needed for a tls:// peer, and must name Identity.
	Certificate tlsfiles.Files
	// Listen is a URL at FreeDiameterAddress. It is only for a network namespace
	// of the test's own, which has that address.
	Listen string
	// Extra is appended to the configuration file.
	Extra string
}

// FreeDiameterPeer is a node that freeDiameter dials at a URL.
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
	ports := map[string]string{"tcp": "0", "tls": "0"}
	if config.Listen != "" {
		scheme, _, port := splitURL(t, config.Listen)
		ports[scheme] = port
	}
	fmt.Fprintf(&text, "ListenOn = %q;\n", FreeDiameterAddress) // With port 0 it is only announced.
	fmt.Fprintf(&text, "Port = %s;\nSecPort = %s;\nNo_IPv6;\nTcTimer = 1;\n", ports["tcp"], ports["tls"])
	if !slices.ContainsFunc(config.Peers, func(p FreeDiameterPeer) bool { return strings.HasPrefix(p.URL, "sctp:") }) {
		fmt.Fprintln(&text, "No_SCTP;")
	}
	fmt.Fprintf(&text, "TLS_Cred = %q, %q;\nTLS_CA = %q;\n", files.Cert, files.Key, files.CA)
	for _, peer := range config.Peers {
		scheme, host, port := splitURL(t, peer.URL)
		options := map[string]string{"tcp": "No_TLS;", "sctp": "No_TLS; No_TCP;"}[scheme]
		fmt.Fprintf(&text, "ConnectPeer = %q { ConnectTo = %q; Port = %s; %s };\n", peer.Identity, host, port, options)
	}
	file := WriteFile(t, "freeDiameter.conf", text.String()+config.Extra)
	p := Start(t, "freeDiameterd", "--config", file)
	for _, peer := range config.Peers {
		p.AwaitOutput("-> 'STATE_OPEN'", peer.Identity)
	}
	return p
}

func splitURL(t testing.TB, url string) (scheme, host, port string) {
	t.Helper()
	scheme, address, _ := strings.Cut(url, "://")
	host, port, err := net.SplitHostPort(address)
	Check(t, err)
	return scheme, host, port
}
