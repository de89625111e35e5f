package ruleset

import (
	"fmt"
	"io"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/capture"
)

// A Trial is what rules matched in a capture. Scripts depend on its JSON keys.
type Trial struct {
	// Rules are in the order of precedence.
	Rules  []RuleCount `json:"rules"`
	Frames int         `json:"frames"`
	// Packets are those of the rules, and Unmatched, and Undecided.
	Packets   int `json:"packets"`
	Unmatched int `json:"unmatched"`
	// Undecided packets lack a header that a rule needed. Warnings name it.
	Undecided int      `json:"undecided"`
	Truncated bool     `json:"truncated"`
	Warnings  []string `json:"warnings"`
}

// A RuleCount is a congestion.Count with what identifies its rule.
type RuleCount struct {
	ID               string  `json:"id"`
	Precedence       *uint32 `json:"precedence,omitempty"`
	Action           *action `json:"action,omitempty"`
	OnCongestion     *action `json:"on_congestion,omitempty"`
	Flows            uint64  `json:"flows"`
	Packets          uint64  `json:"packets"`
	CongestedFlows   uint64  `json:"congested_flows"`
	CongestedPackets uint64  `json:"congested_packets"`
}

// Try gives a new matcher the packets of a pcap or pcapng file.
func Try(m *congestion.Matcher, r io.Reader) (*Trial, error) {
	var (
		t              Trial
		firstUndecided string
	)
	summary, err := capture.Packets(r, func(frame capture.Frame, ip []byte) {
		t.Packets++
		switch verdict, err := m.Match(ip); {
		case err != nil:
			t.Undecided++
			if t.Undecided == 1 {
				firstUndecided = fmt.Sprintf("frame %d: %v", frame.Number, err)
			}
		case verdict.Rule == nil:
			t.Unmatched++
		}
	})
	if err != nil {
		return nil, err
	}
	t.Rules = convert(m.Counts(), ruleCountOf)
	t.Frames = summary.Frames
	t.Truncated = summary.Truncated
	t.Warnings = append([]string{}, summary.Warnings...)
	if t.Undecided > 0 {
		t.Warnings = append(t.Warnings, fmt.Sprintf("packets that could not be classified: %d; the first is %s", t.Undecided, firstUndecided))
	}
	if n := m.Forgotten(); n > 0 {
		t.Warnings = append(t.Warnings, fmt.Sprintf("idle flows forgotten for want of room, and counted again if they returned: %d", n))
	}
	return &t, nil
}

func ruleCountOf(c congestion.Count) RuleCount {
	return RuleCount{
		ID:           c.Rule.ID(),
		Precedence:   c.Rule.Precedence,
		Action:       (*action)(c.Rule.Action),
		OnCongestion: convertOptional(c.Rule.Congestion, func(t congestion.Treatment) action { return action(t.Action) }),
		Flows:        c.Flows, Packets: c.Packets,
		CongestedFlows: c.CongestedFlows, CongestedPackets: c.CongestedPackets,
	}
}
