package capture

import (
	"bytes"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
)

const (
	maxDatagrams     = 512
	maxDatagramBytes = 128 << 10 // room for the largest, captured twice
	maxPieces        = 256
	datagramLifetime = time.Minute // RFC 8200 section 4.5
)

// A datagram is the fragments of one IP datagram seen so far.
type datagram struct {
	started time.Time
	pieces  []piece // by offset
	bytes   int
}

type piece struct {
	offset int
	data   []byte
	last   bool
}

type defragmenter struct {
	datagrams *simplelru.LRU[packet.Datagram, *datagram]
}

func newDefragmenter() defragmenter {
	return defragmenter{newTable[packet.Datagram, *datagram](maxDatagrams, nil)}
}

// complete takes a fragment. If that was the last one missing, it turns ip
// into the whole datagram.
func (f defragmenter) complete(now time.Time, ip *packet.IP) bool {
	d, ok := f.datagrams.Get(ip.Datagram())
	if !ok || now.Sub(d.started) > datagramLifetime || d.bytes > maxDatagramBytes || len(d.pieces) == maxPieces {
		d = &datagram{started: now}
		f.datagrams.Add(ip.Datagram(), d)
	}
	i, _ := slices.BinarySearchFunc(d.pieces, ip.Offset, func(p piece, offset int) int { return p.offset - offset })
	d.pieces = slices.Insert(d.pieces, i, piece{ip.Offset, bytes.Clone(ip.Payload), !ip.MoreFragments})
	d.bytes += len(ip.Payload)

	whole := d.join()
	if whole == nil {
		return false
	}
	f.datagrams.Remove(ip.Datagram())
	ip.Payload = whole
	ip.Offset = 0
	ip.MoreFragments = false
	return true
}

func (d *datagram) join() []byte {
	if !d.pieces[len(d.pieces)-1].last {
		return nil
	}
	var whole []byte
	for _, p := range d.pieces {
		if p.offset > len(whole) {
			return nil
		}
		whole = append(whole, p.data[min(len(whole)-p.offset, len(p.data)):]...)
	}
	return whole
}
