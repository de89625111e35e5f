package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/ocsd-project/ocsd/internal/process/dial"
)

// errNoSCTP is the cause when this system cannot open an SCTP socket.
var errNoSCTP = errors.New("this kernel has no SCTP support (on Linux, try: modprobe sctp)")

// Listen accepts connections at a. Only tls:// needs a config. Such a
// connection shakes hands at its first read or write.
func Listen(a Address, config *tls.Config) (net.Listener, error) {
	listener, err := listen(a, config)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("listen on %s: %w: another process has this port", a, syscall.EADDRINUSE)
	}
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", a, cause(err))
	}
	return listener, nil
}

func listen(a Address, config *tls.Config) (net.Listener, error) {
	switch {
	case a.Scheme == SCTP:
		return listenSCTP(a)
	case a.Scheme == TCP:
		return net.Listen("tcp", a.hostPort())
	case config == nil:
		return nil, errors.New("TLS needs a certificate")
	}
	listener, err := net.Listen("tcp", a.hostPort())
	if err != nil {
		return nil, err
	}
	return tls.NewListener(listener, config), nil
}

// Dial connects to a, resolving its name afresh as package dial does. Over tls://
// it verifies the server against config.ServerName, or else a.Host; config may be nil.
//
// Over SCTP each Write must hold whole Diameter messages.
func Dial(ctx context.Context, a Address, config *tls.Config) (net.Conn, error) {
	return DialFrom(ctx, netip.Addr{}, a, config)
}

// DialFrom is Dial from a local address. With the zero address the system chooses.
func DialFrom(ctx context.Context, local netip.Addr, a Address, config *tls.Config) (conn net.Conn, err error) {
	switch a.Scheme {
	case SCTP:
		conn, err = dialSCTP(ctx, local, a)
	case TLS:
		conn, err = dialTLS(ctx, local, a, config)
	default:
		conn, err = dialTCP(ctx, local, a)
	}
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", a, cause(err))
	}
	return conn, nil
}

func dialTCP(ctx context.Context, local netip.Addr, a Address) (net.Conn, error) {
	var dialer net.Dialer
	if local.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	}
	return dial.Host(ctx, a.Host, func(ctx context.Context, ip netip.Addr) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(ip, a.Port).String())
	})
}

func dialTLS(ctx context.Context, local netip.Addr, a Address, config *tls.Config) (net.Conn, error) {
	config = cmp.Or(config.Clone(), new(tls.Config))
	config.ServerName = cmp.Or(config.ServerName, a.Host)
	socket, err := dialTCP(ctx, local, a)
	if err != nil {
		return nil, err
	}
	conn := tls.Client(socket, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		socket.Close()
		return nil, err
	}
	return conn, nil
}

// cause drops the operation and address that package net puts before an error.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Error() == err.Error() && (op.Op == "dial" || op.Op == "listen") {
		return op.Err
	}
	return err
}

// LocalIPs lists the addresses from which conn may send: one, unless it is a
// multi-homed SCTP association.
func LocalIPs(conn net.Conn) []netip.Addr {
	if ips := associationIPs(conn); len(ips) > 0 {
		return ips
	}
	if local, ok := conn.LocalAddr().(*net.TCPAddr); ok {
		return []netip.Addr{local.AddrPort().Addr().Unmap()}
	}
	return nil
}
