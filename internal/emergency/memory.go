package emergency

import (
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"
)

// A memory has room for 65,536 keys, in 512 KiB.
const (
	buckets    = 1 << 13
	bucketSize = 8
)

var seed = maphash.MakeSeed()

// A memory is a set of keys that expire. It keeps only their hashes, takes no
// room until it is used, and is read without a lock. A full bucket forgets the
// key that would expire first.
type memory struct {
	// table is stored before latest first rises, so it is there whenever the set is not empty.
	table atomic.Pointer[[buckets]bucket]
	// latest is the Unix time at which all keys will have expired.
	latest atomic.Int64

	// writing is held by whoever changes table, its words or latest.
	writing sync.Mutex
}

// Each word of a bucket has the upper half of a key's hash, and below it the Unix
// time at which the key expires.
type bucket [bucketSize]atomic.Uint64

const expiryMask = 1<<32 - 1

func (m *memory) empty(now time.Time) bool { return now.Unix() >= m.latest.Load() }

func (m *memory) has(key []byte, now time.Time) bool {
	if m.empty(now) {
		return false
	}
	hash := maphash.Bytes(seed, key)
	word := m.table.Load()[hash%buckets].find(hash)
	return word != nil && now.Unix() < int64(word.Load()&expiryMask)
}

func (m *memory) put(key []byte, expiry time.Time) {
	if len(key) == 0 {
		return
	}
	m.writing.Lock()
	defer m.writing.Unlock()
	if m.table.Load() == nil {
		m.table.Store(new([buckets]bucket))
	}
	hash := maphash.Bytes(seed, key)
	b := &m.table.Load()[hash%buckets]
	word := b.find(hash)
	if word == nil {
		word = b.firstToExpire()
	}
	word.Store(hash&^expiryMask | uint64(expiry.Unix())&expiryMask)
	m.latest.Store(max(m.latest.Load(), expiry.Unix()))
}

func (b *bucket) find(hash uint64) *atomic.Uint64 {
	for i := range b {
		if b[i].Load()&^expiryMask == hash&^expiryMask {
			return &b[i]
		}
	}
	return nil
}

func (b *bucket) firstToExpire() *atomic.Uint64 {
	first := &b[0]
	for i := range b {
		if b[i].Load()&expiryMask < first.Load()&expiryMask {
			first = &b[i]
		}
	}
	return first
}
