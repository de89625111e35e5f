package view

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Override is an operator's setting, which comes before the nodes' files.
type Override struct {
	Kind string `json:"kind"`
	// Name is empty for the protection of all hosts.
	Name    string    `json:"name"`
	Mode    string    `json:"mode"`
	SetTime time.Time `json:"set_time"`
	EndTime time.Time `json:"end_time,omitzero"`
	Author  string    `json:"author"`
	Reason  string    `json:"reason"`

	subject string
}

// OverrideOf converts an override.
func OverrideOf(o *ocsv1.Override) Override {
	return Override{
		Kind: word(o.GetKey().GetKind()), Name: o.GetKey().GetName(), Mode: word(o.GetMode()),
		SetTime: timeOf(o.GetSetTime()), EndTime: timeOf(o.GetEndTime()), Author: o.GetAuthor(), Reason: o.GetReason(),
		subject: api.OverrideIDOf(o.GetKey()).String(),
	}
}

// Title returns a text such as "peer hss1.example.net: drained".
func (o Override) Title() string { return o.subject + ": " + o.Mode }

// Configuration is what a node runs with.
type Configuration struct {
	Hash            string    `json:"hash"`
	LoadTime        time.Time `json:"load_time"`
	ReloadError     string    `json:"reload_error,omitempty"`
	ReloadErrorTime time.Time `json:"reload_error_time,omitzero"`
}

func configurationOf(c *ocsv1.Configuration) *Configuration {
	if c == nil {
		return nil
	}
	return &Configuration{c.GetHash(), timeOf(c.GetLoadTime()), c.GetReloadError(), timeOf(c.GetReloadErrorTime())}
}

// Route is one route, with the nodes that have it.
type Route struct {
	Realm string `json:"realm"`
	// Applications is empty in a route for every application.
	Applications   []string      `json:"applications"`
	Peers          []RouteMember `json:"peers"`
	RuleSet        string        `json:"rule_set,omitempty"`
	RequestTimeout Seconds       `json:"request_timeout_seconds"`
	Nodes          []string      `json:"nodes"`
}

// RouteMember is one next hop of a route.
type RouteMember struct {
	Name    string `json:"name"`
	Weight  uint32 `json:"weight"`
	Standby bool   `json:"standby"`
}

// RouteOf converts a route, and leaves its nodes to the caller.
func RouteOf(r *ocsv1.ConfiguredRoute) Route {
	return Route{
		Realm:        r.GetRealm(),
		Applications: List(r.GetApplicationIds(), func(id uint32) string { return doic.Application(id).String() }),
		Peers: List(r.GetMembers(), func(m *ocsv1.RouteMember) RouteMember {
			return RouteMember{m.GetPeer(), m.GetWeight(), m.GetWeight() == 0}
		}),
		RuleSet:        r.GetRuleSet(),
		RequestTimeout: secondsOf(r.GetRequestTimeout()),
	}
}

// TraceLine is one transaction at one node.
type TraceLine struct {
	Time          time.Time `json:"time"`
	Node          string    `json:"node"`
	Client        string    `json:"client"`
	Application   string    `json:"application"`
	ApplicationID uint32    `json:"application_id"`
	CommandCode   uint32    `json:"command_code"`
	Decision      string    `json:"decision"`
	Reason        string    `json:"reason"`
	Server        string    `json:"server"`
	ResultCode    uint32    `json:"result_code"`
	Latency       Seconds   `json:"latency_seconds"`
}

// TraceLineOf converts a line.
func TraceLineOf(l *ocsv1.TraceLine) TraceLine {
	return TraceLine{
		Time: timeOf(l.GetTime()), Node: l.GetNode(), Client: l.GetClient(),
		Application: doic.Application(l.GetApplicationId()).String(), ApplicationID: l.GetApplicationId(), CommandCode: l.GetCommandCode(),
		Decision: l.GetDecision(), Reason: l.GetReason(), Server: l.GetServer(), ResultCode: l.GetResultCode(), Latency: secondsOf(l.GetLatency()),
	}
}
