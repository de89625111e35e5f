# Holds the working tree to the commit that test/compat/RELEASE names. Needs git,
# and a clone that has that commit.
RELEASE     = $(shell cat test/compat/RELEASE)
RELEASE_DIR = $(CURDIR)/bin/release/$(RELEASE)

.PHONY: check-compat compat-release compat-protos compat-names compat-binaries
check-compat: compat-protos compat-names compat-binaries

# Unpacks the release. The rename keeps an interrupted run from leaving half of it.
compat-release:
	@git cat-file -e '$(RELEASE)^{commit}' 2>/dev/null || { \
		echo 'The released commit $(RELEASE) (test/compat/RELEASE) is not here.'; \
		echo 'This check needs a full git clone. In a shallow one, run: git fetch --unshallow'; \
		exit 1; } >&2
	@test -d '$(RELEASE_DIR)' || { \
		mkdir -p '$(RELEASE_DIR).part' && \
		git archive --output '$(RELEASE_DIR).tar' $(RELEASE) && \
		tar -xf '$(RELEASE_DIR).tar' -C '$(RELEASE_DIR).part' && \
		rm '$(RELEASE_DIR).tar' && \
		mv '$(RELEASE_DIR).part' '$(RELEASE_DIR)'; }

compat-protos: compat-release
	$(BUF) breaking --against '$(RELEASE_DIR)'

compat-names: compat-release
	go -C tools/apidiff test .
	go -C tools/apidiff run . '$(RELEASE_DIR)' '$(CURDIR)'

compat-binaries: compat-release
	go -C '$(RELEASE_DIR)' build -buildvcs=false -o bin/ ./cmd/...
	go test -tags compat -count 1 ./test/compat -release '$(RELEASE_DIR)'

# The linter does not cross into another module by itself.
.PHONY: lint-apidiff
lint: lint-apidiff
lint-apidiff:
	linter=$$(go tool -n -modfile=tools/lint/go.mod golangci-lint) && cd tools/apidiff && "$$linter" run
