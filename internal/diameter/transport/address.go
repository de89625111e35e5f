// Package transport opens the connections that carry Diameter: TCP, TLS over
// TCP, and SCTP (RFC 6733 section 2.1).
//
// An [Address] names the scheme, and [Listen] and [Dial] return the usual types of package net
// for each. SCTP uses the kernel's one-to-one sockets, which callers read as a byte stream.
package transport

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// A Scheme names a transport.
type Scheme string

// The transports.
const (
	TCP  Scheme = "tcp"
	TLS  Scheme = "tls"
	SCTP Scheme = "sctp"
)

// 5868 is from erratum 3997 of RFC 6733.
var defaultPorts = map[Scheme]uint16{TCP: 3868, TLS: 5868, SCTP: 3868}

// An Address is a place to listen or dial.
type Address struct {
	Scheme Scheme
	Host   string // A name or IP address. Empty: every local address.
	Port   uint16
}

// Parse reads an address such as tcp://192.0.2.1:3868. Without a port it has
// Diameter's own.
func Parse(text string) (Address, error) {
	scheme, rest, found := strings.Cut(text, "://")
	a := Address{Scheme: Scheme(strings.ToLower(scheme))}
	a.Port = defaultPorts[a.Scheme]
	if !found || a.Port == 0 {
		return Address{}, fmt.Errorf("address %q must begin with tcp://, tls:// or sctp://", text)
	}
	lacksPort := !strings.Contains(rest, ":") || strings.HasSuffix(rest, "]")
	if rest != "" && lacksPort {
		rest += ":" + strconv.Itoa(int(a.Port))
	}
	host, port, err := net.SplitHostPort(rest)
	if err != nil || strings.ContainsFunc(host, notInHost) {
		return Address{}, fmt.Errorf("address %q must have the form %s://HOST:PORT, with an IPv6 host in brackets", text, a.Scheme)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return Address{}, fmt.Errorf("address %q: the port must be a number up to 65535", text)
	}
	a.Host = strings.ToLower(host)
	a.Port = uint16(number)
	return a, nil
}

func notInHost(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/?#@,*", r) }

// AddressOf gives the address of one end of a socket of the scheme.
func AddressOf(scheme Scheme, end net.Addr) Address {
	a := Address{Scheme: scheme}
	if tcp, ok := end.(*net.TCPAddr); ok { // So are those of SCTP.
		a.Host = tcp.AddrPort().Addr().Unmap().String()
		a.Port = uint16(tcp.Port)
	}
	return a
}

// String gives the form that Parse reads.
func (a Address) String() string {
	if a == (Address{}) {
		return ""
	}
	return string(a.Scheme) + "://" + a.hostPort()
}

func (a Address) hostPort() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }
