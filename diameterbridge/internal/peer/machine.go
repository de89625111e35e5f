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

// Each comment is the row of the RFC's table: state, event, action, next state.
var transitions = map[phase]map[event]phase{
	closed: {
		start:       waitConnAck, // Closed, Start, I-Snd-Conn-Req, Wait-Conn-Ack
		cerOfLower:  open,        // Closed, R-Conn-CER, R-Snd-CEA, R-Open
		cerOfHigher: open,        // the same
	},
	waitConnAck: {
		connAck:     waitCEA, // Wait-Conn-Ack, I-Rcv-Conn-Ack, I-Snd-CER, Wait-I-CEA
		dialFailed:  closed,  // Wait-Conn-Ack, I-Rcv-Conn-Nack or Timeout, Cleanup, Closed
		cerOfLower:  open,    // Wait-Conn-Ack/Elect, I-Rcv-Conn-Nack, R-Snd-CEA, R-Open
		cerOfHigher: open,    // the same
	},
	waitCEA: {
		gotCEA:     open,   // Wait-I-CEA or Wait-Returns, I-Rcv-CEA, R-Disc if any, I-Open
		dialFailed: closed, // Wait-I-CEA, I-Peer-Disc, I-Rcv-Non-CEA or Timeout, I-Disc, Closed
		cerOfLower: open,   // Wait-Returns, Win-Election, I-Disc and R-Snd-CEA, R-Open
		// cerOfHigher waits: Wait-I-CEA, R-Conn-CER, Elect, Wait-Returns. If dialFailed
		// follows it is taken: Wait-Returns, I-Peer-Disc, R-Snd-CEA, R-Open.
	},
	open: {
		peerDisc: closed, // I-Open, R-Open or Closing, Peer-Disc, Rcv-DPA or Timeout, Disc, Closed
		// A CER beyond the peer's number of links is refused: I-Open or R-Open, R-Conn-CER, R-Reject, the same state.
	},
}

// after returns the next phase. It is not ok if the event must wait or be refused.
func (p phase) after(e event) (next phase, ok bool) {
	next, ok = transitions[p][e]
	if !ok {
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
