// Package live puts Diameter networks under load: a model server with a known
// capacity, and a client that sends at a set rate whatever comes back.
package live
