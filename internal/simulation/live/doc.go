// Package live puts Diameter networks under load: a model server with a known
// capacity, and a client that sends at a set rate whatever comes back.
//
// A [Client] has one sender for each Diameter node that it plays, and sends by a schedule.
// With DOIC, each sender obeys reports through an SDK node of its own (reactor.go). A [Server]
// passes each request through the queue of package model, and answers when that says so.
package live
