# Go and make are all that build, test and demo need. The targets in
# test/*/*.mk need more, and say what.

BUF  := go tool -modfile=tools/buf/go.mod buf
LINT := go tool -modfile=tools/lint/go.mod golangci-lint

# What the programs say of themselves. Outside a git clone: make VERSION=1.2.0
VERSION ?= $(shell deploy/dist/version.sh)
COMMIT  ?= $(shell git describe --always --abbrev=12 --exclude='*' --dirty=.dirty 2>/dev/null)
STAMPED := github.com/ocsd-project/ocsd/internal/process/version
STAMP    = -X $(STAMPED).release=$(VERSION) -X $(STAMPED).commit=$(COMMIT)

SCHEMA := api/bridge.schema.json

.PHONY: build test lint generate check-generated clean

build:
	go build -ldflags='$(STAMP)' -o bin/ ./cmd/...

test:
	go test ./...

lint:
	$(LINT) run
	$(BUF) lint
	$(BUF) format --diff --exit-code

generate:
	$(BUF) format --write
	$(BUF) generate
	go run ./diameterbridge/internal/config/schema $(SCHEMA)

# Fails if the generated code is stale.
check-generated: generate
	git diff --exit-code -- '*.proto' '*.pb.go' $(SCHEMA)
	test -z "$$(git ls-files --others --exclude-standard -- '*.pb.go' $(SCHEMA))"

clean:
	rm -rf bin

include deploy/images.mk deploy/dist/dist.mk $(wildcard test/*/*.mk)
