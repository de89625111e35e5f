// Package manual holds the README and docs/ to the product. `make test` checks their
// links, and `make test-manual` runs their commands as a reader would paste them.
package manual
