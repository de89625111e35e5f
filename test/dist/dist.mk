# Needs Debian, root, a Docker engine on this machine, and Debian's
# debootstrap, rpm and man-db. It builds for this machine's architecture alone, and without
# -trimpath, so that it shares the build cache with "make image".
TEST_DIST_DIR = $(CURDIR)/bin/test/dist
TEST_DIST     = $(MAKE) dist DIST_ARCHS=$(shell go env GOHOSTARCH) DIST_GOFLAGS=

.PHONY: test-dist
test-dist:
	rm -rf '$(TEST_DIST_DIR)'
	$(TEST_DIST) DIST_DIR='$(TEST_DIST_DIR)/earlier' VERSION=0.0.0-earlier DIST_FORMATS='deb rpm'
	$(TEST_DIST) DIST_DIR='$(TEST_DIST_DIR)/current'
	go test -tags dist -count 1 -timeout 20m ./test/dist -dir '$(TEST_DIST_DIR)'
