// Package inspect tells what a capture shows of overload control: who speaks
// DOIC, which reports were sent, and where the RFCs were broken.
//
// [Read] takes the messages once, in order. It pairs each answer with its request, and remembers
// the newest report that each client holds, so that it can check the next one against it. It
// remembers a bounded number of both, and forgets the least recently used first.
package inspect

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/capture"
)

// A Result is what a capture showed. Scripts depend on its JSON keys.
type Result struct {
	Frames   int `json:"frames"`
	Messages int `json:"messages"`
	Requests int `json:"requests"`
	Answers  int `json:"answers"`
	// Truncated: the file ends in mid-frame, or is damaged after Frames.
	Truncated bool `json:"truncated"`
	// Warnings say what could not be read, or was left out.
	Warnings   []string     `json:"warnings"`
	Commands   []*Command   `json:"commands"`
	Nodes      []*Node      `json:"nodes"`
	Reports    []*Report    `json:"reports"`
	Violations []*Violation `json:"violations"`
}

// A Command counts the messages with one command code and application.
type Command struct {
	Application   string `json:"application"`
	ApplicationID uint32 `json:"application_id"`
	Code          uint32 `json:"code"`
	Requests      int    `json:"requests"`
	Answers       int    `json:"answers"`
}

type commandID struct{ application, code uint32 }

type inspector struct {
	result     Result
	commands   table[commandID, Command]
	senders    senders
	speakers   table[speakerID, Node]
	timeline   table[reportID, Report]
	violations table[violationID, Violation]
	pending    pendingRequests
	held       heldReports
}

// Read inspects a pcap or pcapng file.
func Read(r io.Reader) (*Result, error) {
	in := &inspector{senders: newSenders(), pending: newPendingRequests(), held: newHeldReports()}
	summary, err := capture.Messages(r, func(m capture.Message) { in.add(parse(m)) })
	if err != nil {
		return nil, err
	}
	return in.finish(summary), nil
}

func (in *inspector) add(m *message) {
	in.count(m)
	m.sender = in.senders.learn(m)
	if m.malformed {
		in.violate(m, malformedMessage, "an AVP's length runs past the message or is shorter than its header")
	}
	in.noteSpeaker(m)
	if m.Data.IsRequest() {
		in.checkRequest(m)
		in.pending.add(m)
	} else {
		in.checkAnswer(m, in.pending.take(m))
	}
}

func (in *inspector) count(m *message) {
	id := commandID{m.Data.Application(), m.Data.Command()}
	c := in.commands.row(id, func() Command {
		return Command{Application: doic.Application(id.application).String(), ApplicationID: id.application, Code: id.code}
	})
	in.result.Messages++
	if m.Data.IsRequest() {
		in.result.Requests++
		c.Requests++
	} else {
		in.result.Answers++
		c.Answers++
	}
}

func (in *inspector) finish(summary capture.Summary) *Result {
	r := &in.result
	r.Frames = summary.Frames
	r.Truncated = summary.Truncated
	r.Warnings = append([]string{}, summary.Warnings...)
	r.Commands = in.commands.list()
	r.Nodes = in.nodes()
	r.Reports = in.timeline.list()
	r.Violations = in.violations.list()
	slices.SortFunc(r.Commands, func(a, b *Command) int {
		return cmp.Or(cmp.Compare(a.ApplicationID, b.ApplicationID), cmp.Compare(a.Code, b.Code))
	})
	// A message behind a gap is found only when the gap is given up.
	slices.SortStableFunc(r.Reports, func(a, b *Report) int { return cmp.Compare(a.Frame, b.Frame) })
	slices.SortStableFunc(r.Violations, func(a, b *Violation) int { return cmp.Compare(a.Frame, b.Frame) })

	// A sender's name may turn up after its messages.
	for _, report := range r.Reports {
		report.Via = report.sender.via(report.origin)
	}
	for _, v := range r.Violations {
		v.Via = v.sender.via(v.Host)
	}

	warnIfFull := func(what string, full bool) {
		if full {
			r.Warnings = append(r.Warnings, fmt.Sprintf("only the first %d %s are listed", maxRows, what))
		}
	}
	warnIfFull("commands", in.commands.full)
	warnIfFull("nodes", in.speakers.full)
	warnIfFull("reports", in.timeline.full)
	warnIfFull("violations", in.violations.full)
	return r
}
