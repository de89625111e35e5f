package base

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const handshakeTimeout = 30 * time.Second

// A Refusal is a capabilities exchange that the peer answered with an error.
type Refusal struct {
	Result  uint32
	Message string
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("the peer refused the capabilities exchange with result %s %q", DescribeResult(r.Result), r.Message)
}

// Connect exchanges capabilities as the side that dialled. It closes socket if
// that fails.
func Connect(socket net.Conn, local Identity) (*Conn, error) {
	return open(socket, local, func(c *Conn) error {
		if _, err := socket.Write(c.local.CER(c.localIPs())); err != nil {
			return err
		}
		cea, err := c.readCapabilities(false)
		if err != nil {
			return err
		}
		if code := ResultCode(cea.Message); code != wire.ResultSuccess {
			return &Refusal{code, string(wire.Find(cea.Body(), wire.AVPErrorMessage).Data())}
		}
		return nil
	})
}

// Accept exchanges capabilities as the side that listened, and lets anyone in.
// It closes socket if that fails.
func Accept(socket net.Conn, local Identity) (*Conn, error) {
	return open(socket, local, func(c *Conn) error {
		cer, err := c.readCapabilities(true)
		if err == nil {
			_, err = socket.Write(c.local.CEA(cer, c.localIPs(), Success))
		}
		return err
	})
}

func open(socket net.Conn, local Identity, exchange func(*Conn) error) (*Conn, error) {
	c := newConn(socket, local)
	timeout := time.AfterFunc(handshakeTimeout, func() { socket.Close() })
	err := exchange(c)
	if !timeout.Stop() {
		err = fmt.Errorf("no capabilities exchange within %s", handshakeTimeout)
	}
	if err != nil {
		socket.Close()
		return nil, err
	}
	go c.writeLoop()
	return c, nil
}

func (c *Conn) readCapabilities(request bool) (*wire.View, error) {
	m, err := c.next()
	if err != nil {
		return nil, fmt.Errorf("capabilities exchange: %w", err)
	}
	if m.Command() != wire.CmdCapabilitiesExchange || m.IsRequest() != request {
		return nil, fmt.Errorf("got command %d instead of the capabilities exchange", m.Command())
	}
	view := scan(m)
	c.Remote = ParseCapabilities(&view)
	return &view, nil
}

// localIPs returns the socket's own address. A CER or CEA must have one, so it is
// the unspecified address if the socket has none.
func (c *Conn) localIPs() []netip.Addr {
	local, err := netip.ParseAddrPort(c.socket.LocalAddr().String())
	if err != nil {
		return []netip.Addr{netip.IPv4Unspecified()}
	}
	return []netip.Addr{local.Addr().Unmap()}
}
