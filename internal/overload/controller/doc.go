// Package controller turns the fleet's measurements into the claims and divisions
// of ocsd's reports. It runs in the leader. It does no I/O, and time is passed in.
//
// [Controller.Observe] feeds a meter, which estimates the rate of each flow: the traffic
// of one client under one key at one node. [Controller.Step] sums the flows over the
// fleet, and then does four things:
//
//   - It turns the realm reports that servers sent into claims (learned.go).
//   - It asks a detector for each key whether the nodes' limiters are turning requests
//     away. If so, it claims a rate a little above what they let through (detect.go).
//   - It has a divider share each rate max-min fairly among the clients, and among the
//     nodes that carry them (divide.go, and crowd.go for very many clients).
//   - It shares the rates that servers sent among the nodes (learned.go).
//
// Every change is written to etcd and sent to every node, so the resulting [Plan] holds
// only those that matter, within a budget of bytes (rewrite.go). A new leader leaves
// its predecessor's estimates alone until it has heard the whole fleet (grace.go).
package controller
