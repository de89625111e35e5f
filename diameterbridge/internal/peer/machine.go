package peer

// A phase is a state of the peer state machine (RFC 6733 section 5.6). I-Open
// and R-Open are one, and Closing is a State of the Conn.
//
// Wait-Returns is waitCEA with a CER held back, which is offered again at each
// change of phase. Wait-Conn-Ack/Elect is not needed: before our CER is sent
// the peer cannot hold an election, so we give our attempt up and take theirs.
type phase uint8

const (
	closed phase = iota
	waitConnAck
	waitCEA
	open
)

type event uint8

const (
	start       event = iota
	connAck           // I-Rcv-Conn-Ack
	gotCEA            // I-Rcv-CEA
	dialFailed        // I-Rcv-Conn-Nack, I-Peer-Disc, I-Rcv-Non-CEA or Timeout
	cerOfLower        // R-Conn-CER from a peer that would lose an election
	cerOfHigher       // R-Conn-CER from one that would win it
	peerDisc          // the open connection ended
)

var transitions = map[phase]map[event]phase{
	closed: {
		start:       waitConnAck,
		cerOfLower:  open,
		cerOfHigher: open,
	},
	waitConnAck: {
		connAck:     waitCEA,
		dialFailed:  closed,
		cerOfLower:  open,
		cerOfHigher: open,
	},
	waitCEA: {
		gotCEA:     open,
		dialFailed: closed,
		cerOfLower: open, // Win-Election
	},
	open: {
		peerDisc: closed,
	},
}

// after returns the next phase. It is not ok if the event must wait or be refused.
func (p phase) after(e event) (next phase, ok bool) {
	if next, ok = transitions[p][e]; !ok {
		return p, false
	}
	return next, true
}

// cerEvent compares canonical names, as section 5.6.4 does.
func cerEvent(local, remote string) event {
	if local > remote {
		return cerOfLower
	}
	return cerOfHigher
}
