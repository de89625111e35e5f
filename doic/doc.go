// Package doic holds the rules of Diameter overload control: host and realm
// reports (RFC 7683), peer reports (RFC 8581), rates (RFC 8582), load
// (RFC 8583) and priority (RFC 7944).
//
// It does no I/O, and time and randomness are passed in. Most programs want
// package sdk, which puts these rules together into a node.
package doic
