package rig

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Realm is the realm of whatever names none.
const Realm = "example.net"

// OCSD is a running ocsd.
type OCSD struct {
	*Process
	// Address is for gRPC.
	Address, HTTP string
	// DataDir is empty with an etcd cluster.
	DataDir string
}

// NewOCSD prepares an ocsd on free ports, for Start or Launch. It embeds etcd
// unless args have --etcd-endpoints. It is ready when /readyz says so.
func NewOCSD(t testing.TB, args ...string) *OCSD {
	t.Helper()
	o := &OCSD{Address: FreeAddress(t), HTTP: FreeAddress(t)}
	args = append([]string{"--listen", o.Address, "--http", o.HTTP}, args...)
	if !slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "--etcd-endpoints") }) {
		o.DataDir = t.TempDir()
		args = append(args, "--data-dir", o.DataDir)
	}
	o.Process = newProcess(t, "ocsd "+o.Address, Binary(t, "ocsd"), args, probe(o.HTTP, "/readyz"))
	return o
}

// StartOCSD is NewOCSD and Start.
func StartOCSD(t testing.TB, args ...string) *OCSD {
	t.Helper()
	o := NewOCSD(t, args...)
	o.Start()
	return o
}

// Ctl runs an ocsctl command that must succeed, and returns its output.
func (o *OCSD) Ctl(args ...string) string {
	o.t.Helper()
	return Output(o.t, Binary(o.t, "ocsctl"), append([]string{"--endpoints", o.Address}, args...)...)
}

// BridgeConfig is the configuration of a bridge, less its addresses.
type BridgeConfig struct {
	Identity string
	// Realm defaults to the constant.
	Realm string
	// OCSD are its endpoints. Without any, it gets one where nothing listens.
	OCSD []string
	// Scheme is that of its listener, by default tcp.
	Scheme string
	// YAML is the rest of the file. It follows ocsd.endpoints, so lines that
	// come first and are indented by two spaces add to that section.
	YAML string
}

// Bridge is a running ocsbridge.
type Bridge struct {
	*Process
	Identity string
	// Address is the host:port of its Diameter listener, and URL the same with
	// the scheme.
	Address, URL, HTTP string
	// File is its configuration.
	File string

	head string
}

// NewBridge prepares a bridge on free ports, for Start or Launch. It is ready
// when /livez answers; its links may open later.
func NewBridge(t testing.TB, config BridgeConfig) *Bridge {
	t.Helper()
	if len(config.OCSD) == 0 {
		config.OCSD = []string{FreeAddress(t)}
	}
	b := &Bridge{Identity: config.Identity, Address: FreeAddress(t), HTTP: FreeAddress(t)}
	b.URL = cmp.Or(config.Scheme, "tcp") + "://" + b.Address
	b.head = fmt.Sprintf("identity: %s\nrealm: %s\nlisten: [%q]\nhttp: %s\nocsd:\n  endpoints: [\"%s\"]\n",
		config.Identity, cmp.Or(config.Realm, Realm), b.URL, b.HTTP, strings.Join(config.OCSD, `", "`))
	b.File = WriteFile(t, "bridge.yaml", b.head+config.YAML)
	b.Process = newProcess(t, config.Identity, Binary(t, "ocsbridge"), []string{"--config", b.File}, probe(b.HTTP, "/livez"))
	return b
}

// StartBridge is NewBridge and Start.
func StartBridge(t testing.TB, config BridgeConfig) *Bridge {
	t.Helper()
	b := NewBridge(t, config)
	b.Start()
	return b
}

// Reload replaces the YAML of the configuration, and sends SIGHUP.
func (b *Bridge) Reload(yaml string) {
	b.t.Helper()
	Check(b.t, os.WriteFile(b.File, []byte(b.head+yaml), 0o600))
	b.Signal(syscall.SIGHUP)
}

func probe(address, path string) func() error {
	return func() error {
		_, err := Get(address, path)
		return err
	}
}
