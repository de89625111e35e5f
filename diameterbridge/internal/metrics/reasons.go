package metrics

// A Refusal is why the bridge answered a request itself.
type Refusal uint8

// The reasons for a refusal.
const (
	Throttled Refusal = iota
	Limited
	QueueFull
	NoPeer
	UnknownRealm
	Loop
	NotProxiable
	MalformedRequest
	OversizedRequest
	TimedOut
	PeerLost
	UnusableAnswer
	refusals
)

var refusalLabels = [refusals]string{
	Throttled:        "throttled",
	Limited:          "limited",
	QueueFull:        "queue_full",
	NoPeer:           "no_peer",
	UnknownRealm:     "unknown_realm",
	Loop:             "loop",
	NotProxiable:     "not_proxiable",
	MalformedRequest: "malformed",
	OversizedRequest: "too_large",
	TimedOut:         "timeout",
	PeerLost:         "peer_lost",
	UnusableAnswer:   "bad_answer",
}

func (r Refusal) String() string { return refusalLabels[r] }

// A Drop is why an answer went no further.
type Drop uint8

// The reasons for a drop.
const (
	Unsolicited Drop = iota
	MalformedAnswer
	OversizedAnswer
	RequesterGone
	drops
)

var dropLabels = [drops]string{
	Unsolicited:     "unsolicited",
	MalformedAnswer: "malformed",
	OversizedAnswer: "too_large",
	RequesterGone:   "requester_gone",
}

// A Retry is why a request was sent a second time.
type Retry uint8

// The reasons for a retry.
const (
	Failover Retry = iota
	Busy
	UnknownSession
	retries
)

var retryLabels = [retries]string{Failover: "failover", Busy: "busy", UnknownSession: "unknown_session"}

// A Disconnect is why a link ended.
type Disconnect uint8

// The reasons for a disconnect.
const (
	TransportClosed Disconnect = iota
	PeerAsked
	WeAsked
	Watchdog
	SlowReader
	LostFraming
	MemoryLimit
	disconnects
)

var disconnectLabels = [disconnects]string{
	TransportClosed: "closed",
	PeerAsked:       "dpr_received",
	WeAsked:         "dpr_sent",
	Watchdog:        "watchdog",
	SlowReader:      "slow_reader",
	LostFraming:     "lost_framing",
	MemoryLimit:     "memory_limit",
}

func (d Disconnect) String() string { return disconnectLabels[d] }

// A Rejection is why an incoming connection did not become a link.
type Rejection uint8

// The reasons for a rejection.
const (
	TooManyConnections Rejection = iota
	NoCER
	BadCER
	Stranger
	Insecure
	Duplicate
	Maintenance
	// Rejections is the number of reasons.
	Rejections
)

var rejectionLabels = [Rejections]string{
	TooManyConnections: "connection_limit",
	NoCER:              "no_cer",
	BadCER:             "bad_cer",
	Stranger:           "unknown_peer",
	Insecure:           "tls",
	Duplicate:          "duplicate",
	Maintenance:        "maintenance",
}

func (r Rejection) String() string { return rejectionLabels[r] }
