package godiameter

import (
	"errors"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxPending bounds the unanswered requests of one connection, each way.
	maxPending = 65536
	// lateness is for how many further time-outs an answer may still find its call.
	lateness = 3
)

var errTooMany = errors.New("too many requests are unanswered on the connection")

// pending holds the open transactions of one direction, by hop-by-hop id.
type pending struct {
	timeout time.Duration

	mu    sync.Mutex
	calls map[uint32]*call
}

type call struct {
	sdk.Transaction
	timer *time.Timer
	late  bool
}

// overflow ends a call for which the connection has no room.
func (c *call) overflow() {
	now := time.Now()
	c.Abandon(now, false)
	c.Fail(now, nil, ocsv1.Failure_FAILURE_QUEUE_FULL)
}

func newPending(timeout time.Duration) *pending {
	return &pending{timeout: timeout, calls: map[uint32]*call{}}
}

// add keeps a transaction until it is taken or long overdue. If it cannot, the
// transaction is abandoned. A retransmission takes the place of its original.
func (p *pending) add(id uint32, c *call) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(id)
	if len(p.calls) >= maxPending {
		c.overflow()
		return errTooMany
	}
	p.calls[id] = c
	c.timer = time.AfterFunc(p.timeout, func() { p.timeOut(id, c) })
	return nil
}

func (p *pending) timeOut(id uint32, c *call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.calls[id] != c:
	case c.late:
		p.drop(id)
	default:
		c.Abandon(time.Now(), true)
		c.Finish()
		c.late = true
		c.timer.Reset(lateness * p.timeout)
	}
}

// take returns nil if there is no such transaction.
func (p *pending) take(id uint32) *call {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.remove(id)
}

func (p *pending) abandon(id uint32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(id)
}

func (p *pending) abandonAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.calls {
		p.drop(id)
	}
}

// drop and remove need mu.
func (p *pending) drop(id uint32) {
	if c := p.remove(id); c != nil {
		c.Abandon(time.Now(), false)
		c.Finish()
	}
}

func (p *pending) remove(id uint32) *call {
	c := p.calls[id]
	if c != nil {
		c.timer.Stop()
		delete(p.calls, id)
	}
	return c
}
