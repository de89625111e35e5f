package congestion

import "net/netip"

// A Classifier selects the packets that meet all of its conditions. A list is
// met by any of its items, and an empty one by every packet.
type Classifier struct {
	ID string
	// Protocol is an IP protocol number.
	Protocol *uint8
	// Without a Direction, packets between From and To match whichever way they go
	// (RFC 5777 section 4.1.4).
	Direction *Direction
	ECN       *ECN
	From, To  []Spec
	DSCP      []uint8
	Fragment  *Fragment
	TCPFlags  *TCPFlags
	// ICMPTypes are those of ICMPv6 if Protocol says so. A packet must have none
	// of the types that are negated whole, and match one of any others.
	ICMPTypes []ICMPType
	Unknown   []byte
}

// A Direction says which way packets go, seen from the network.
type Direction uint32

// The directions of RFC 5777 section 4.1.4.
const (
	In   Direction = iota // from the managed terminal
	Out                   // to the managed terminal
	Both                  // either way; From is the terminal and To the other end
)

// An ECN is a value of ECN-IP-Codepoint, and of the two bits in the IP header.
type ECN uint32

// The codepoints of RFC 7660 section 3.1. ECT(1) comes before ECT(0).
const (
	NotECT ECN = iota
	ECT1
	ECT0
	CE
)

// A Fragment is a value of Fragmentation-Flag.
type Fragment uint32

// The flags of RFC 5777 section 4.1.8.2. No IPv6 packet has the first.
const (
	DontFragment Fragment = iota
	MoreFragments
)

// A Spec is a From-Spec or To-Spec. One end of a packet must have one of its
// addresses, if it has any, and one of its ports, if it has any.
type Spec struct {
	Addresses     []netip.Addr
	AddressRanges []AddressRange
	AddressMasks  []AddressMask
	Ports         []uint16
	PortRanges    []PortRange
	// Negated turns the addresses around, but not the ports.
	Negated bool
	// AssignedAddress stands for the address of the managed terminal.
	AssignedAddress bool
	Unknown         []byte
}

func (s *Spec) hasAddresses() bool {
	return len(s.Addresses)+len(s.AddressRanges)+len(s.AddressMasks) > 0 || s.AssignedAddress
}

func (s *Spec) hasPorts() bool { return len(s.Ports)+len(s.PortRanges) > 0 }

// An AddressRange includes both its ends. A zero Addr leaves that end open.
type AddressRange struct {
	Start, End netip.Addr
	Unknown    []byte
}

// An AddressMask holds the addresses that share Width leading bits with Address.
type AddressMask struct {
	Address netip.Addr
	Width   uint8
	Unknown []byte
}

// A PortRange includes both its ends.
type PortRange struct {
	Start, End uint16
	Unknown    []byte
}

// TCPFlags asks for flags to be all set or, if Negated, all clear.
type TCPFlags struct {
	// Flags are as in the TCP header: FIN is 0x01 and CWR is 0x80.
	Flags   uint16
	Negated bool
	Unknown []byte
}

// An ICMPType matches a type, and one of its Codes if there are any. Negated
// applies to the codes if there are any, and otherwise to the type.
type ICMPType struct {
	Type    uint8
	Codes   []uint8
	Negated bool
	Unknown []byte
}
