// A module of its own keeps the other limiters out of the product's dependencies.
module github.com/ocsd-project/ocsd/test/rivals

go 1.26.0

require (
	github.com/ocsd-project/ocsd v0.0.0
	github.com/platinummonkey/go-concurrency-limits v1.0.2
)

require golang.org/x/sync v0.25.0 // indirect

replace github.com/ocsd-project/ocsd => ../..
