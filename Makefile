# Go and make are all that build, test and demo need. The targets in
# test/*/*.mk need more, and say what.

BUF  := go tool -modfile=tools/buf/go.mod buf
LINT := go tool -modfile=tools/lint/go.mod golangci-lint

.PHONY: build test lint generate check-generated clean

build:
	go build -o bin/ ./cmd/...

test:
	go test ./...

lint:
	$(LINT) run
	$(BUF) lint
	$(BUF) format --diff --exit-code

generate:
	$(BUF) format --write
	$(BUF) generate

# Fails if the generated code is stale.
check-generated: generate
	git diff --exit-code -- '*.proto' '*.pb.go'
	test -z "$$(git ls-files --others --exclude-standard -- '*.pb.go')"

clean:
	rm -rf bin

include deploy/images.mk $(wildcard test/*/*.mk)
