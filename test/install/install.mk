# go install of the last commit, as a user outside the checkout runs it. Needs git.
.PHONY: test-install
test-install:
	go mod download
	go test -tags install -count 1 ./test/install
