package session

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Shards grow one at a time, so that no request waits long for that.
	shards     = 256
	bucketSize = 8 // a cache line
	// A full table has 8 entries for 5 sessions. With two buckets to choose from, next
	// to none then finds both full.
	sessionsPerBucket = 5
	// A session that has been idle for so many hours gives way before the table grows.
	// Most such have ended through another bridge.
	idleHours = 7 * 24
)

// An entry has, from its highest bit down, a part of a session's key, the number of its
// server, and the hour of its latest request. Zero is a free entry.
type entry uint64

const (
	serverBits = 16
	hourBits   = 10
	tagShift   = serverBits + hourBits
	hourMask   = 1<<hourBits - 1
)

func (e entry) tag() uint64    { return uint64(e) >> tagShift }
func (e entry) server() uint64 { return uint64(e) >> hourBits & (maxServers - 1) }

// age is in hours, and above all others for a free entry. It comes round after six weeks.
// It counts from 1, since another goroutine's clock may be in the next hour already.
func (e entry) age(hour uint64) uint64 {
	if e == 0 {
		return hourMask + 1
	}
	return (hour + 1 - uint64(e)) & hourMask
}

// tag is never 0, and shares no bit with the number of the key's shard.
func (k Key) tag() uint64 { return max(1, uint64(k)>>tagShift) }

func newEntry(key Key, server uint64, now time.Time) entry {
	return entry(key.tag()<<tagShift | server<<hourBits | hourOf(now))
}

// epoch makes hours follow the monotonic clock.
var epoch = time.Now()

func hourOf(now time.Time) uint64 { return uint64(now.Sub(epoch)/time.Hour) & hourMask }

// A Table remembers the server of each session. It grows with the sessions up to its
// limit, and past that forgets idle ones first. It keeps no Session-Id. The zero value
// has the limit 0. It is safe for concurrent use.
type Table struct {
	maxBuckets atomic.Int64 // of each shard
	shards     [shards]shard
	servers    servers
}

type shard struct {
	mu      sync.Mutex
	buckets [][bucketSize]entry
}

// SetLimit says how many sessions must fit. The table does not shrink.
func (t *Table) SetLimit(sessions int) {
	const perBucket = shards * sessionsPerBucket
	t.maxBuckets.Store(int64((sessions + perBucket - 1) / perBucket))
}

func (t *Table) lock(key Key) *shard {
	s := &t.shards[key%shards]
	s.mu.Lock()
	return s
}

// Find returns the server of a session, or nil. The session counts as used.
func (t *Table) Find(key Key, now time.Time) *Server {
	s := t.lock(key)
	defer s.mu.Unlock()
	e := s.find(key.tag())
	if e == nil {
		return nil
	}
	// Cores can share a bucket for as long as nobody writes to it.
	if used := newEntry(key, e.server(), now); used != *e {
		*e = used
	}
	return t.servers.numbered(e.server())
}

// Set gives a session its server. With nil the session is forgotten.
func (t *Table) Set(key Key, server *Server, now time.Time) {
	s := t.lock(key)
	defer s.mu.Unlock()
	e := s.find(key.tag())
	if e == nil && server != nil {
		e = s.makeRoom(key.tag(), hourOf(now), int(t.maxBuckets.Load()))
	}
	switch {
	case e == nil:
	case server == nil:
		*e = 0
	default:
		*e = newEntry(key, server.number, now)
	}
}

// choices returns the two buckets in which a tag may be.
func (s *shard) choices(tag uint64) [2]*[bucketSize]entry {
	hash := mix(tag)
	n := uint64(len(s.buckets))
	return [...]*[bucketSize]entry{&s.buckets[(hash>>32)*n>>32], &s.buckets[uint64(uint32(hash))*n>>32]}
}

func (s *shard) find(tag uint64) *entry {
	if len(s.buckets) == 0 {
		return nil
	}
	for _, bucket := range s.choices(tag) {
		for i := range bucket {
			if bucket[i].tag() == tag {
				return &bucket[i]
			}
		}
	}
	return nil
}

// makeRoom returns the entry for a new session, or nil if the table may have none.
func (s *shard) makeRoom(tag, hour uint64, maxBuckets int) *entry {
	e := s.leastUsed(tag, hour)
	if len(s.buckets) >= maxBuckets || e != nil && e.age(hour) > idleHours {
		return e
	}
	// Each size is the largest, halved some times. A last small step would crowd the buckets.
	buckets := maxBuckets
	for buckets/2 > len(s.buckets) {
		buckets /= 2
	}
	s.grow(hour, buckets)
	return s.leastUsed(tag, hour)
}

// leastUsed takes from the two buckets in turn. That finds a free entry in the emptier
// one, which keeps all buckets about equally full.
func (s *shard) leastUsed(tag, hour uint64) *entry {
	if len(s.buckets) == 0 {
		return nil
	}
	choices := s.choices(tag)
	oldest := &choices[0][0]
	for i := range bucketSize {
		for _, bucket := range choices {
			if bucket[i].age(hour) > oldest.age(hour) {
				oldest = &bucket[i]
			}
		}
	}
	return oldest
}

func (s *shard) grow(hour uint64, buckets int) {
	old := s.buckets
	s.buckets = make([][bucketSize]entry, buckets)
	for i := range old {
		for _, e := range old[i] {
			if e != 0 {
				*s.leastUsed(e.tag(), hour) = e
			}
		}
	}
}
