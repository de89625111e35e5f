# The commands of the README and the manual's tasks, as written. Needs Linux with user
# namespaces, and Debian's procps, curl, openssl and the packages of `make interop`.
.PHONY: test-manual
test-manual:
	go test -tags manual -count 1 -parallel 4 ./test/manual
