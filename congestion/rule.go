package congestion

// Resources is QoS-Resources: a list of rules.
type Resources struct {
	Rules   []Rule
	Unknown []byte
}

// A Rule is a Filter-Rule: which packets, and what to do with them.
type Rule struct {
	// Precedence orders the rules, lowest first. Those without one come last.
	Precedence *uint32
	// Classifier is nil in a rule for every packet.
	Classifier *Classifier

	Action     *Action
	Semantics  *Semantics
	Profile    *Profile
	Parameters *Parameters
	// Excess is for traffic beyond Parameters.
	Excess *Treatment
	// Congestion is for a flow that is congested (RFC 7660 section 3.2).
	Congestion *Treatment

	// FlowCount and PacketCount are what a client reports of the rule.
	FlowCount, PacketCount *uint64

	Unknown []byte
}

// ID returns the Classifier-ID, or "" for a rule without a classifier.
func (r *Rule) ID() string {
	if r.Classifier == nil {
		return ""
	}
	return r.Classifier.ID
}

// treatment returns the rule's own action with its parameters, or nil.
func (r *Rule) treatment() *Treatment {
	if r.Action == nil {
		return nil
	}
	return &Treatment{Action: *r.Action, Profile: r.Profile, Parameters: r.Parameters}
}

// A Treatment is an Excess-Treatment or a Congestion-Treatment.
type Treatment struct {
	Action     Action
	Profile    *Profile
	Parameters *Parameters
	Unknown    []byte
}

// An Action is a value of Treatment-Action.
type Action uint32

// The actions of RFC 5777 section 5.1.
const (
	Drop Action = iota
	Shape
	Mark
	Permit
)

// Semantics is a value of QoS-Semantics.
type Semantics uint32

// The semantics of RFC 5777 section 5.4.
const (
	Desired Semantics = iota
	Available
	Delivered
	Minimum
	Authorized
)

// A Profile is a QoS-Profile-Template, which says whose parameters are used.
// Without one, or with both numbers 0, they are those of RFC 5624.
type Profile struct {
	Vendor, ID uint32
	Unknown    []byte
}

// Parameters is QoS-Parameters.
type Parameters struct {
	TMOD1, TMOD2 *TrafficModel
	// Bandwidth is in bytes a second.
	Bandwidth *float32
	// PHBClass is encoded as in RFC 5624 section 3.4: a single DSCP is its top six bits.
	PHBClass *uint32
	Unknown  []byte
}

// A TrafficModel is a token bucket, TMOD-1 or TMOD-2. Rates are in bytes a
// second, and the rest in bytes.
type TrafficModel struct {
	TokenRate, BucketDepth, PeakRate      float32
	MinimumPolicedUnit, MaximumPacketSize uint32
	Unknown                               []byte
}
