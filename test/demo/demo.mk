# Phones register on this machine, unprotected and then protected. For more time to
# look around: make demo HOLD=10m
.PHONY: demo
demo: build
	@go build -o bin/test/demo ./test/demo
	@exec bin/test/demo $(if $(HOLD),-storm $(HOLD))
