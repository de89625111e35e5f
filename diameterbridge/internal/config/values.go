package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
)

// A Name is a canonical host or realm name.
type Name string

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Name) UnmarshalText(text []byte) error {
	name, err := doic.ParseName(string(text))
	*n = Name(name)
	return err
}

// An IP is an IP address. The zero value is none.
type IP struct {
	netip.Addr
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (ip *IP) UnmarshalText(text []byte) error {
	address, err := netip.ParseAddr(string(text))
	if err != nil {
		return fmt.Errorf("%.60q is not an IP address such as 192.0.2.1", text)
	}
	ip.Addr = address.Unmap()
	return nil
}

// A Network is a range of IP addresses, or a single one.
type Network struct {
	netip.Prefix
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) (err error) {
	var single IP
	if single.UnmarshalText(text) == nil {
		n.Prefix = netip.PrefixFrom(single.Addr, single.BitLen())
		return nil
	}
	n.Prefix, err = netip.ParsePrefix(string(text))
	if err != nil {
		return fmt.Errorf("%.60q is not an IP address, or a range such as 192.0.2.0/24", text)
	}
	return nil
}

// An Address is a transport address.
type Address struct {
	transport.Address
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) (err error) {
	a.Address, err = transport.Parse(string(text))
	return err
}

// An Application is an Application-Id, written as a number or a usual name.
type Application doic.Application

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Application) UnmarshalText(text []byte) error {
	id, err := doic.ParseApplication(string(text))
	*a = Application(id)
	return err
}

func (a Application) String() string { return doic.Application(a).String() }

// A Size is a number of bytes, written plain or with KiB, MiB or GiB.
type Size int64

var sizeShifts = map[string]int{"": 0, "b": 0, "kib": 10, "mib": 20, "gib": 30}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	unit := strings.TrimLeft(string(text), "0123456789")
	number, err := strconv.ParseInt(string(text[:len(text)-len(unit)]), 10, 64)
	shift, known := sizeShifts[strings.ToLower(strings.TrimSpace(unit))]
	if err != nil || !known {
		return fmt.Errorf("%.60q is not a size such as 65536, 64KiB or 16MiB", text)
	}
	if number > math.MaxInt64>>shift {
		return errors.New("the size is too large")
	}
	*s = Size(number << shift)
	return nil
}

// String gives the size in the largest unit that divides it.
func (s Size) String() string {
	for i, unit := range []string{"GiB", "MiB", "KiB"} {
		if shift := 30 - 10*i; s > 0 && s%(1<<shift) == 0 {
			return strconv.FormatInt(int64(s>>shift), 10) + unit
		}
	}
	return strconv.FormatInt(int64(s), 10)
}
