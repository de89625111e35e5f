// Package base is the Diameter base protocol: the messages that a node exchanges
// in its own name, and its own answers to other requests (RFC 6733 sections 5 to 7).
//
// A Local writes those messages and does no I/O. The bridge sends them from its
// own peer state machine. ocssim and the tests use a Conn, which exchanges them
// over one socket.
package base

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const mandatory = wire.FlagMandatory

// Identity is what a node announces in the capabilities exchange. The public
// package test/rig exposes its fields and methods, so they must stay as they are.
type Identity struct {
	Host, Realm  string
	Applications []uint32
}

// AppendOrigin appends Origin-Host and Origin-Realm.
func (id Identity) AppendOrigin(dst []byte) []byte {
	dst = wire.AppendData(dst, wire.AVPOriginHost, mandatory, id.Host)
	return wire.AppendData(dst, wire.AVPOriginRealm, mandatory, id.Realm)
}

// Local is this node as its peers know it.
type Local struct {
	Identity
	// Product is its Product-Name.
	Product string
	// Relay makes it announce the relay id beside its applications.
	Relay bool
}

// Answer returns an answer with nothing but the result, such as a DWA or DPA.
func (l *Local) Answer(request *wire.View, result Result) wire.Message {
	return sealed(AppendAnswer(nil, l.Identity, request, result))
}

// DWR returns a Device-Watchdog-Request.
func (l *Local) DWR() wire.Message { return sealed(l.request(wire.CmdDeviceWatchdog)) }

// DPR returns a Disconnect-Peer-Request.
func (l *Local) DPR(cause uint32) wire.Message {
	return sealed(wire.AppendUint32(l.request(wire.CmdDisconnectPeer), wire.AVPDisconnectCause, mandatory, cause))
}

// LinkIDs is the bit that is set in the hop-by-hop ids of a CER, DWR or DPR.
// Relayed requests must leave it clear.
const LinkIDs = 1 << 31

var endToEnd atomic.Uint32

// The time in the high bits keeps ids unique across a restart (RFC 6733 section 3).
func init() {
	const randomBits = 20
	seconds := uint32(time.Now().Unix())
	endToEnd.Store(seconds<<randomBits | rand.Uint32N(1<<randomBits))
}

func (l *Local) request(command uint32) []byte {
	id := endToEnd.Add(1)
	header := wire.AppendHeader(nil, wire.FlagRequest, command, wire.ApplicationCommon, id|LinkIDs, id)
	return l.AppendOrigin(header)
}

func sealed(m wire.Message) wire.Message {
	m.Seal()
	return m
}

func scan(m wire.Message) (view wire.View) {
	view.Scan(m)
	return view
}
