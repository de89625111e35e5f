# SCTP, in a guest with Debian's kernel, since many containers have none. Needs
# Debian on amd64 with qemu-system-x86, busybox-static, cpio and freediameterd.
.PHONY: test-sctp
test-sctp:
	test/sctp/in-guest ./internal/diameter/transport ./test/sctp
