# Neither image needs another to be pulled.

OCSD_IMAGE ?= ocsd:local
ETCD_IMAGE ?= ocsd-etcd:local

.PHONY: image etcd-image

image:
	CGO_ENABLED=0 GOOS=linux go build -ldflags='-s -w $(STAMP)' -o bin/image/ ./cmd/...
	install -d -m 700 bin/image/state
	docker build --tag $(OCSD_IMAGE) --file deploy/Dockerfile bin/image

etcd-image:
	deploy/etcd-image.sh $(ETCD_IMAGE)
