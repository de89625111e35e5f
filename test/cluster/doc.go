// Package cluster checks ocsd's promises while faults strike three etcd members
// and three replicas, all real processes. The run has the build tag cluster; the
// checkers and their own tests need none.
package cluster
