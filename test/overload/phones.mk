# Phones that get back on the network, for docs/performance.md and
# docs/images/recovery.svg. Needs Debian's freediameterd, three minutes, and a machine
# with nothing else to do.
.PHONY: bench-phones
bench-phones:
	go test -tags bench -count 1 -v ./test/overload -run '^TestPhones'
