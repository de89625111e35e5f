package turns

import (
	"sync/atomic"

	"github.com/ocsd-project/ocsd/doic"
)

// commandMemory is the count at which all counts are halved. With it the share of a
// common command is known to a few percent.
const commandMemory = 4096

// commands counts the latest requests by command. Once first steps are shed, the
// later steps of a procedure are rarer than they. That tells them apart without a
// table of procedures, also at a node that did not see the earlier steps.
//
// Two commands with the same slot count as one. A lost race loses a count.
type commands struct {
	counts [1024]atomic.Uint32
	// commonest has, by application, the highest of its commands' counts.
	commonest [256]atomic.Uint32
}

// count counts a request. It returns how common its command is, from 0 to 1, beside
// the commonest of its application.
func (c *commands) count(application doic.Application, command uint32) float32 {
	own := c.counts[scramble(uint64(application)<<32|uint64(command))%uint64(len(c.counts))].Add(1)
	commonest := &c.commonest[scramble(uint64(application))%uint64(len(c.commonest))]
	highest := commonest.Load()
	// It may lag a little, so that cores do not fight over it.
	if own > highest+highest/64 {
		commonest.Store(own)
	}
	if own%commandMemory == 0 {
		c.halve()
	}
	return float32(own) / float32(max(own, highest))
}

func (c *commands) halve() {
	for _, counts := range [...][]atomic.Uint32{c.counts[:], c.commonest[:]} {
		for i := range counts {
			if count := counts[i].Load(); count > 0 {
				counts[i].Store(count / 2)
			}
		}
	}
}
