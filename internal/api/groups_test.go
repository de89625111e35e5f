package api

import (
	"hash/fnv"
	"testing"
)

func TestClientHashIsFNV1a(t *testing.T) {
	for _, name := range []string{"", "mme1.example.net"} {
		want := fnv.New32a()
		want.Write([]byte(name))
		if got := ClientHash(name); got != want.Sum32() {
			t.Errorf("%q: got %x, want %x", name, got, want.Sum32())
		}
	}
}
