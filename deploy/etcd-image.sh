#!/usr/bin/env bash
# Makes an image of this machine's etcd and etcdctl, for where none can be pulled.
set -euo pipefail

image=${1:?usage: $0 IMAGE}
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

for name in etcd etcdctl; do
  if ! program=$(command -v $name); then
    echo "$0: $name is not installed; on Debian: apt-get install etcd-server etcd-client" >&2
    exit 1
  fi
  install -D "$program" "$root/usr/local/bin/$name"
  # ldd fails on a static program.
  for library in $(ldd "$program" 2>/dev/null | grep -o '/[^ ]*' || true); do
    install -D "$library" "$root$library"
  done
done
tar -C "$root" --owner=0 --group=0 -c . | docker import --change 'ENV PATH=/usr/local/bin' --change 'CMD ["etcd"]' - "$image"
