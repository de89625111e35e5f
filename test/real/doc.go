// Package real puts ocsd and a bridge before Diameter stacks that others wrote,
// each with a small handler from testdata. `make bench-real` measures
// protection, `make interop` checks that each stack answers, and
// `make captures` records their traffic for other tests.
package real
