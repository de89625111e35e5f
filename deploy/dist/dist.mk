# Tarballs and packages for Linux, as docs/install.md describes. Needs Go, bash and GNU tar.

DIST_DIR     ?= bin/dist
DIST_ARCHS   ?= amd64 arm64
DIST_FORMATS ?= tar.gz deb rpm
DIST_GOFLAGS ?= -trimpath

.PHONY: dist
dist:
	VERSION='$(VERSION)' STAMP='$(STAMP)' ARCHS='$(DIST_ARCHS)' FORMATS='$(DIST_FORMATS)' \
		BUILD_FLAGS='$(DIST_GOFLAGS)' deploy/dist/build.sh '$(DIST_DIR)'
