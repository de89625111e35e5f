package peer

import (
	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// The states that operators see of a peer which they have taken out of service.
const (
	stateDrained  = "drained"
	stateDisabled = "disabled"
)

// isClient reports whether the peer dialled us, and no route leads to it.
func (c *Conn) isClient(current *config.Config) bool {
	return c.dialledBy == nil && !current.Routed([]byte(c.Name))
}

// outOfService returns why an operator wants no such link, or nil. The result is one
// after which a peer tries again (section 7.1.3), and so comes back once it is enabled.
func (c *Conn) outOfService(current *config.Config) *rejection {
	switch m := &current.Maintenance; {
	case m.Disabled[c.Name]:
		return reject(metrics.Maintenance, wire.ResultTooBusy, "%s is disabled for maintenance", c.Name)
	case m.NodeDrained && c.isClient(current):
		return reject(metrics.Maintenance, wire.ResultTooBusy, "this agent is drained for maintenance")
	}
	return nil
}

// showMaintenance gives the links the states that operators have chosen, and adds the
// disabled peers that have none.
func showMaintenance(links []LinkStatus, current *config.Config) []LinkStatus {
	listed := map[string]bool{}
	for i := range links {
		l := &links[i]
		if current.Maintenance.Disabled[l.Name] {
			listed[l.Name] = true
		}
		if current.Maintenance.Drained[l.Name] && l.State == Open.String() {
			l.State = stateDrained
		}
	}
	for name := range current.Maintenance.Disabled {
		if rule := current.Peer(name); rule != nil && !listed[name] {
			disabled := LinkStatus{Name: name, State: stateDisabled}
			if len(rule.Connect) > 0 {
				disabled.Address = rule.Connect[0].Address
			}
			links = append(links, disabled)
		}
	}
	return links
}
