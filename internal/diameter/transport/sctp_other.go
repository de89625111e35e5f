//go:build !linux || 386

package transport

import (
	"context"
	"net"
	"net/netip"
)

func listenSCTP(Address) (net.Listener, error) { return nil, errNoSCTP }

func dialSCTP(context.Context, netip.Addr, Address) (net.Conn, error) { return nil, errNoSCTP }

func associationIPs(net.Conn) []netip.Addr { return nil }
