package session

import (
	"sync"
	"sync/atomic"

	"github.com/ocsd-project/ocsd/doic"
)

const (
	maxServers = 1 << serverBits
	// An agent can make up any number of hosts, which must leave room for our own peers.
	maxServersWithHosts = maxServers / 2
)

// A Server is where a session lives. It does not change.
type Server struct {
	// Hop is the canonical name of the next hop.
	Hop string
	// Host is the Origin-Host that answered from behind that hop, or empty if the hop did.
	Host string

	number uint64
}

type serverKey struct{ hop, host string }

// servers gives each Server a number that fits an entry.
type servers struct {
	mu    sync.RWMutex
	byKey map[serverKey]*Server
	// byNumber is read without mu. It only grows, so an earlier slice stays right.
	byNumber atomic.Pointer[[]*Server]
}

// Server returns the one value for a hop and the Origin-Host of its answer, which may be
// empty. It returns nil if there are too many.
func (t *Table) Server(hop string, host []byte) *Server {
	if len(host) > 0 && !doic.SameName(host, hop) {
		if server := t.servers.find(hop, host, maxServersWithHosts); server != nil {
			return server
		}
	}
	return t.servers.find(hop, nil, maxServers)
}

func (s *servers) find(hop string, host []byte, limit int) *Server {
	s.mu.RLock()
	server := s.byKey[serverKey{hop, string(host)}]
	count := len(s.byKey)
	s.mu.RUnlock()
	if server != nil || count >= limit {
		return server
	}
	if _, err := doic.ParseName(string(host)); len(host) > 0 && err != nil {
		return nil
	}
	return s.add(serverKey{hop, string(host)})
}

func (s *servers) add(key serverKey) *Server {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byKey == nil {
		s.byKey = map[serverKey]*Server{}
		s.byNumber.Store(new([]*Server))
	}
	if s.byKey[key] == nil && len(s.byKey) < maxServers {
		server := &Server{key.hop, key.host, uint64(len(s.byKey))}
		s.byKey[key] = server
		s.byNumber.Store(new(append(*s.byNumber.Load(), server)))
	}
	return s.byKey[key]
}

func (s *servers) numbered(number uint64) *Server { return (*s.byNumber.Load())[number] }
