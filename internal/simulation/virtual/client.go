package virtual

import (
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/sdk"
)

// A Kind says what a client knows of DOIC.
type Kind int

// The kinds of client.
const (
	Legacy Kind = iota
	Loss        // obeys percentages
	Rate        // obeys percentages and rates
	Cheat       // announces both, and obeys nothing
)

func (k Kind) String() string { return [...]string{"legacy", "loss", "rate", "cheat"}[k] }

// A Client sends requests at random, whatever comes back.
type Client struct {
	Name     string
	Priority doic.Priority
	Command  uint32
	// Host is the Destination-Host. With nil, requests are realm-routed.
	Host *Server
	// Subscriber, if set, is whom all its requests are about.
	Subscriber []byte
	// ShedsAtRandom has it obey reports without regard to subscribers, as another
	// vendor's client may.
	ShedsAtRandom bool
	// Tally is of the latest Run.
	Tally Tally

	network     *Network
	identity    []byte
	features    []byte
	node        *sdk.Node // nil unless it obeys reports
	connections []connection
	phones      *Phones // nil unless it makes their requests
	generation  int     // counts the changes of rate, each of which cancels the request that was due
}

// A connection joins a client to a bridge, and holds each end's view of the other.
type connection struct {
	bridge   *Bridge
	atBridge *sdk.Peer
	atClient []sdk.Candidate
}

// AddClient adds a client that spreads its requests over some bridges, or all.
func (n *Network) AddClient(kind Kind, rate float64, bridges ...*Bridge) *Client {
	c := &Client{Name: fmt.Sprintf("mme%02d.%s", len(n.clients)+1, Realm), Priority: doic.PriorityNewSession, network: n}
	c.identity = []byte(c.Name)
	if kind != Legacy {
		features := doic.Features{Vector: doic.FeatureLoss | doic.FeaturePeerReport, SourceID: c.identity}
		if kind != Loss {
			features.Vector |= doic.FeatureRate
		}
		c.features = features.Append(nil, nil)
	}
	if kind == Loss || kind == Rate {
		c.node = n.newNode(c.Name, sdk.ProtectionOff)
	}
	if len(bridges) == 0 {
		bridges = n.bridges
	}
	for _, b := range bridges {
		l := connection{bridge: b, atBridge: b.node.NewPeer(sdk.PeerConfig{Identity: c.Name, Realm: Realm})}
		if c.node != nil {
			peer := c.node.NewPeer(sdk.PeerConfig{Identity: b.Name, Realm: Realm, AcceptReports: sdk.AcceptForwarded})
			l.atClient = []sdk.Candidate{{Peer: peer}}
		}
		c.connections = append(c.connections, l)
	}
	n.clients = append(n.clients, c)
	c.SetRate(rate)
	return c
}

// SetRate sets the requests a second that the client would like to send.
func (c *Client) SetRate(rate float64) {
	c.generation++
	if rate == 0 {
		return
	}
	n := c.network
	generation := c.generation
	due := n.now
	var sendNext func()
	scheduleNext := func() {
		due += time.Duration(n.random.ExpFloat64() / rate * float64(time.Second))
		n.agenda.Add(due, sendNext)
	}
	sendNext = func() {
		if c.generation == generation {
			c.send()
			scheduleNext()
		}
	}
	scheduleNext()
}

// A call is one request on its way. Calls are reused, so whoever keeps one keeps a callRef.
type call struct {
	client             *Client
	bridge             *Bridge
	firstServer        int // of those that the bridge chose from
	command            uint32
	host               *Server
	phone              phones.Request // if its client has phones
	sent               time.Duration
	atClient, atBridge sdk.Transaction
	serial             uint64 // counts its uses
}

func (c *Client) send() {
	request := sdk.Request{Application: App, Command: c.Command, Priority: c.Priority, Subscriber: c.Subscriber}
	c.offer(&request, c.Host, phones.Request{})
}

// offer addresses a request, and reports whether it is sent.
func (c *Client) offer(request *sdk.Request, host *Server, phone phones.Request) bool {
	n := c.network
	c.Tally.Offered++
	c.connections = slices.DeleteFunc(c.connections, func(l connection) bool { return l.bridge.dead })
	if len(c.connections) == 0 {
		return false
	}
	l := &c.connections[n.random.IntN(len(c.connections))]
	request.OriginHost = c.identity
	request.OriginRealm = realm
	request.DestinationRealm = realm
	if host != nil {
		request.DestinationHost = host.identity
	}
	k := n.newCall()
	k.client = c
	k.bridge = l.bridge
	k.sent = n.now
	k.command = request.Command
	k.host = host
	k.phone = phone
	if c.node != nil && c.withholds(k, *request, l) {
		c.Tally.Withheld++
		n.endCall(k)
		return false
	}
	request.From = l.atBridge
	request.Features = c.features
	l.bridge.relay(k, request)
	return true
}

func (c *Client) withholds(k *call, request sdk.Request, l *connection) bool {
	if c.ShedsAtRandom {
		request.Subscriber = nil
	}
	k.atClient.Begin(c.node, &request)
	return k.atClient.Decide(c.network.time(), &request, l.atClient).Refused()
}

func (c *Client) receive(k *call, answer *sdk.Answer) {
	n := c.network
	switch answer.ResultCode {
	case wire.ResultSuccess:
		c.Tally.answered(n.now - k.sent)
	case resultUserUnknown: // It is neither goodput nor a refusal.
	default:
		c.Tally.Refused++
	}
	if c.node != nil {
		k.atClient.Answered(n.time(), answer)
	}
	if c.phones != nil {
		c.phones.answered(k.phone, answer.ResultCode == wire.ResultSuccess)
	}
	n.endCall(k)
}

func (n *Network) newCall() *call {
	if last := len(n.spare) - 1; last >= 0 {
		k := n.spare[last]
		n.spare = n.spare[:last]
		return k
	}
	return &call{}
}

func (n *Network) endCall(k *call) {
	k.serial++
	n.spare = append(n.spare, k)
}

// A callRef refers to a call, which may since have ended and been used again.
type callRef struct {
	*call
	serial uint64
}

func (t callRef) open() bool { return t.serial == t.call.serial }
