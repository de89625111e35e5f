//go:build !linux || 386

package transport

import (
	"context"
	"net"
	"net/netip"
)

func listenSCTP(Address) (net.Listener, error) { return nil, ErrNoSCTP }

func dialSCTP(context.Context, Address) (net.Conn, error) { return nil, ErrNoSCTP }

func associationIPs(net.Conn) []netip.Addr { return nil }
