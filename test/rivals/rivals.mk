# The limiter on servers drawn at random, beside the best fixed window and two limiters
# from a library, for docs/performance.md. It needs only Go, and half an hour of one core.
.PHONY: bench-limiter lint-rivals
SEED ?= 1
SERVERS ?= 500
bench-limiter:
	go run -C test/rivals . -seed $(SEED) -servers $(SERVERS)

# The linter does not cross into another module by itself.
lint: lint-rivals
lint-rivals:
	linter=$$(go tool -n -modfile=tools/lint/go.mod golangci-lint) && cd test/rivals && "$$linter" run
