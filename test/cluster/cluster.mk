# ocsd's promises under faults. Needs Linux, and Debian's etcd-server and etcd-client.
.PHONY: test-cluster soak
test-cluster:
	go test -tags cluster -count 1 -v ./test/cluster

FAULTS ?= 1000
CLUSTERS ?= 8
soak:
	go test -tags cluster -count 1 -timeout 0 -v ./test/cluster -run TestPromises -faults $(FAULTS) -clusters $(CLUSTERS)
