//go:build !linux

package link

import "syscall"

// An inputProbe needs Linux. Elsewhere it finds no input, so only readers that are at work
// at the same time share their writes.
type inputProbe struct{}

func newInputProbe() *inputProbe           { return &inputProbe{} }
func (*inputProbe) add(syscall.RawConn)    {}
func (*inputProbe) remove(syscall.RawConn) {}
func (*inputProbe) count() int             { return 0 }
func (*inputProbe) close()                 {}
