# Runs what deploy/ holds. Needs a Docker engine on this machine, Compose, and
# Debian's etcd-server, etcd-client, openssl and systemd.
.PHONY: test-deploy lint-deploy
test-deploy: image etcd-image
	OCSD_IMAGE=$(OCSD_IMAGE) ETCD_IMAGE=$(ETCD_IMAGE) go test -tags deploy -count 1 -timeout 20m ./test/deploy
	go test -C test/deploy/kubernetes -count 1 ./...

# The linter does not cross into another module by itself.
lint: lint-deploy
lint-deploy:
	linter=$$(go tool -n -modfile=tools/lint/go.mod golangci-lint) && cd test/deploy/kubernetes && "$$linter" run
