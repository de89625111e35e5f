package godiameter

import (
	"errors"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/sdk"
)

// maxPending bounds the unanswered requests of one connection, each way.
const maxPending = 65536

var (
	errTooMany   = errors.New("too many requests are unanswered on the connection")
	errDuplicate = errors.New("a request with the same hop-by-hop id is unanswered")
)

// pending holds the open transactions of one direction, by hop-by-hop id.
type pending struct {
	timeout time.Duration

	mu    sync.Mutex
	calls map[uint32]*call
}

type call struct {
	sdk.Transaction
	timer *time.Timer
}

func newPending(timeout time.Duration) *pending {
	return &pending{timeout: timeout, calls: map[uint32]*call{}}
}

// add keeps a transaction until it is taken or times out. If it cannot, the
// transaction is abandoned.
func (p *pending) add(id uint32, c *call) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case len(p.calls) >= maxPending:
		err = errTooMany
	case p.calls[id] != nil:
		err = errDuplicate
	default:
		p.calls[id] = c
		c.timer = time.AfterFunc(p.timeout, func() { p.abandon(id, true) })
		return nil
	}
	c.Abandon(time.Now(), false)
	return err
}

func (p *pending) has(id uint32, c *call) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.calls[id] == c
}

// take returns nil if there is no such transaction.
func (p *pending) take(id uint32) *call {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := p.calls[id]
	if c != nil {
		c.timer.Stop()
		delete(p.calls, id)
	}
	return c
}

func (p *pending) abandon(id uint32, timedOut bool) {
	if c := p.take(id); c != nil {
		c.Abandon(time.Now(), timedOut)
	}
}

func (p *pending) abandonAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.calls {
		c.timer.Stop()
		c.Abandon(time.Now(), false)
	}
	clear(p.calls)
}
