# The tests with the tag interop, in whichever package, and no others. Needs
# Debian's freediameterd, freediameter-extensions, erlang-diameter, erlang-dev,
# libfreediameter-dev, gcc, libc6-dev, tshark, iproute2, python3-grpcio and python3-grpc-tools, and the packages that
# test/real/real.mk names.
INTEROP_FILES = $(shell grep -rl --exclude-dir=bin --include='*_test.go' '^//go:build.*interop' .)
INTEROP_TESTS = $(shell sed -n 's/^func \(Test[A-Za-z0-9_]*\).*testing.T.*/\1/p' $(INTEROP_FILES) | paste -s -d '|' -)

.PHONY: interop
interop:
	@go test -tags interop -count 1 -parallel 8 -run '^($(INTEROP_TESTS))$$' $(sort $(dir $(INTEROP_FILES)))
