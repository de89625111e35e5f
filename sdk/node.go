package sdk

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/turns"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
	"github.com/ocsd-project/ocsd/sdk/internal/table"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Protection says what a node does about overload that no report announces.
// Reports from operators and servers are obeyed in every mode.
type Protection uint8

// The modes of protection.
const (
	ProtectionAuto    Protection = iota // detect overload and shed
	ProtectionObserve                   // detect it, and show what would be shed
	ProtectionOff
	// ProtectionObey is for a program that cannot track its requests in flight. It
	// detects nothing, and enforces the reports that other nodes' measurements cause.
	ProtectionObey
)

var protectionNames = [...]string{"auto", "observe", "off", "obey"}

func (p Protection) String() string { return protectionNames[min(p, ProtectionObey)] }

// UnmarshalText reads a mode that an operator may choose: auto, observe or off, in
// any letter case.
func (p *Protection) UnmarshalText(text []byte) error {
	for mode, name := range protectionNames[:ProtectionObey] {
		if strings.EqualFold(string(text), name) {
			*p = Protection(mode)
			return nil
		}
	}
	return fmt.Errorf("unknown protection %q: use auto, observe or off", text)
}

// Config describes a node. Only Identity and Realm are required.
type Config struct {
	// Identity and Realm are the node's Origin-Host and Origin-Realm.
	Identity, Realm string
	Protection      Protection
	// Logger gets a line for each change of state. The default is slog.Default.
	Logger *slog.Logger
	// Random returns a number in [0, 1). Set it to make a simulation repeatable.
	Random func() float64
	// Selective is for a program that keeps the reports for many nodes, and gives Apply
	// only those that a node needs. They may then come in any order of keys, and a
	// snapshot does not end those that it lacks.
	Selective bool
	// Maintain, if set, puts into effect what operators have drained or disabled. It is
	// called once Run has heard from ocsd or has failed to, and then after each change,
	// one call at a time. It must be quick, and must not call SetProtection.
	Maintain func(Maintenance)
	// Traces promises that the program offers its transactions to [Node.Traces].
	Traces bool
}

// A Node is the overload state of one Diameter node. It is safe for concurrent
// use, and apart from Run and Wait it does no I/O and starts no goroutine.
type Node struct {
	// These are set by NewNode and never change.
	identity, realm name
	selective       bool
	log             *slog.Logger
	random          func() float64
	seed            uint64
	epoch           time.Time
	self            *Peer
	updates         chan struct{} // tells Run that the outbox has something urgent

	// overrides has its own lock, under which protection is replaced.
	overrides  overrides
	protection atomic.Pointer[protections]
	traces     traces

	// A message's path reads these without a lock. The tables and ruleSets change under mu.
	reports     table.Table[keyReports]
	flows       table.Table[flow]
	peers       table.Table[Peer]
	ruleSets    atomic.Pointer[map[string]ruleSet]
	load        atomic.Int32 // Load-Value, or unknownLoad
	nextSweep   atomic.Int64
	connected   atomic.Bool
	ignored     [ignoredReasons]atomic.Uint64
	ignoredLogs [ignoredReasons]logthrottle.Throttle
	cutLog      logthrottle.Throttle
	overflow    flow // counts the requests that have no flow: a name is invalid, or flows is full

	// Each of these guards itself, and may be used with or without mu.
	advisor  advisor
	turns    turns.Keeper
	outcomes outcomes

	// mu guards the fields below. A message takes it only to add a flow or to learn a report.
	mu       sync.Mutex
	partial  []*ocsv1.SyncResponse // the messages of an update that is not yet whole
	revision int64                 // of the last update that was applied
	highest  uint64                // the highest sequence number that ocsd has sent
	outbox   outbox
	measured time.Time // when the last measurement ended
	// takesSpans says that ocsd accepts counts that span several measurements.
	takesSpans bool
	round      int // of the last measurement, from 0 to rounds-1
	// baselinesSent is when a measurement last had the limiters' baselines.
	baselinesSent time.Time
}

// NewNode returns a node that holds no reports.
func NewNode(config Config) (*Node, error) {
	if _, err := doic.ParseName(config.Identity); err != nil {
		return nil, fmt.Errorf("identity: %w", err)
	}
	realm, err := doic.ParseName(config.Realm)
	if err != nil {
		return nil, fmt.Errorf("realm: %w", err)
	}
	now := time.Now()
	n := &Node{
		selective: config.Selective,
		overrides: overrides{maintain: config.Maintain},
		traces:    traces{enabled: config.Traces},
		log:       config.Logger,
		random:    config.Random,
		// The epoch is 1970 with a monotonic reading. So the node's clock never steps, and a
		// simulated time gives the same clock in every run.
		epoch:   now.Add(-time.Duration(now.UnixNano())),
		updates: make(chan struct{}, 1),
		outbox: outbox{
			unconfirmed:  map[api.LearnedID]time.Time{},
			stale:        map[doic.Key]uint64{},
			filterCounts: map[filterRule]*ocsv1.FilterCount{},
		},
	}
	if n.log == nil {
		n.log = slog.Default()
	}
	if n.random == nil {
		n.random = rand.Float64
	}
	n.seed = uint64(n.random() * math.MaxInt64)
	// SourceID is spelled as in the capabilities exchange (RFC 8581 section 7.1).
	n.identity = n.name([]byte(config.Identity))
	n.realm = n.name([]byte(realm))
	n.load.Store(unknownLoad)
	n.SetProtection(config.Protection)
	n.self = n.NewPeer(PeerConfig{Identity: config.Identity, Realm: realm, AcceptReports: AcceptNone})
	return n, nil
}

// Self is the candidate of a server: a request decided for it is served here.
func (n *Node) Self() *Peer { return n.self }

// SetLoad sets the node's own Load-Value (RFC 8583), from 0 to doic.Idle. From
// then on its answers to DOIC requests carry it.
func (n *Node) SetLoad(value uint16) { n.load.Store(int32(value)) }

// clock turns a time into the scale of buckets and limiters.
func (n *Node) clock(now time.Time) time.Duration { return now.Sub(n.epoch) }

// A name is a host or realm as some message spells it.
type name struct {
	bytes []byte
	hash  uint64
}

func (n *Node) name(b []byte) name { return name{b, table.HashName(n.seed, b)} }

// A subject is a doic.Key whose name has not been copied out of its message.
type subject struct {
	kind doic.ReportType
	app  doic.Application
	name name
}

func (n *Node) subject(key doic.Key) subject {
	return subject{key.Type, key.Application, n.name([]byte(key.Name))}
}

func (s *subject) hash() uint64 { return table.Mix(s.name.hash, uint64(s.kind)<<32|uint64(s.app)) }

func (s *subject) is(key *doic.Key) bool {
	return key.Type == s.kind && key.Application == s.app && doic.SameName(key.Name, s.name.bytes)
}

// key copies the name, which must be valid: it goes to ocsd, logs and terminals.
func (s *subject) key() (doic.Key, bool) {
	canonical, err := doic.ParseName(string(s.name.bytes))
	return doic.Key{Type: s.kind, Application: s.app, Name: canonical}, err == nil
}

const sweepInterval = 5 * time.Second

// sweep drops dead reports and idle flows, now and then. Whatever adds to the
// tables calls it, so a node needs no goroutine to stay bounded. mu is held.
func (n *Node) sweep(now time.Time) {
	if !n.sweepDue(now) {
		return
	}
	n.nextSweep.Store(int64(n.clock(now) + sweepInterval))
	n.reports.DeleteFunc(func(s *keyReports) bool { return s.prune(now) && !s.stamped(n.clock(now)) })
	n.flows.DeleteFunc((*flow).idle)
	for id := range n.outbox.unconfirmed {
		if n.learnedReport(id) == nil {
			delete(n.outbox.unconfirmed, id)
		}
	}
}

func (n *Node) sweepDue(now time.Time) bool { return int64(n.clock(now)) >= n.nextSweep.Load() }
