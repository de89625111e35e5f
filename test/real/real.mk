# Protection before real Diameter stacks, for docs/performance.md. Needs Linux with
# user namespaces, eight minutes, a machine with nothing else to do, and Debian's
# erlang-diameter, erlang-dev, kamailio, kamailio-ims-modules, kamailio-sqlite-modules,
# sqlite3, freediameterd, libfreediameter-dev, gcc and libc6-dev.
# RUN picks cells by stack/variant/protection/load, each a regular expression:
#   make bench-real RUN=Erlang/cpu/auto/100x
#   make bench-real RUN='//auto/(2x|10x)' MEASURE=20
.PHONY: bench-real captures
RUN ?=
MEASURE ?= 4
bench-real:
	go test -tags bench -count 1 -timeout 0 -v -run '^TestProtection$$/$(RUN)' ./test/real -measure $(MEASURE)

# Records the files in internal/testkit/capturetest/testdata again, in a network
# namespace that holds no other traffic. Also needs tshark and iproute2.
captures:
	go test -tags bench -count 1 -exec 'unshare --map-root-user --net' -run '^TestRecordCaptures$$' ./test/real -record
