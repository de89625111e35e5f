#!/usr/bin/env bash
# Builds the tarballs and packages into a directory. "make dist" runs it and sets its variables.
set -euo pipefail
umask 022

VERSION=${VERSION#v}
if ! [[ $VERSION =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?(\+[0-9A-Za-z.]+)?$ ]]; then
  echo "make dist: \"$VERSION\" is not a version; give one such as VERSION=1.2.0 or VERSION=1.2.0-rc1" >&2
  exit 2
fi
for format in $FORMATS; do
  if ! [[ $format =~ ^(tar\.gz|deb|rpm)$ ]]; then
    echo "make dist: \"$format\" is not a format; use tar.gz, deb or rpm" >&2
    exit 2
  fi
done

# Every file bears the time of the commit, so that two builds of it are the same.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --no-show-signature --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH VERSION

programs=(ocsd ocsbridge ocsctl ocssim)
mkdir -p "$1"
out=$(realpath "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/made"

# compile OS ARCH builds the static programs into $work/OS-ARCH, once.
compile() {
  [[ -d $work/$1-$2 ]] ||
    CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build $BUILD_FLAGS -ldflags="-s -w $STAMP" -o "$work/$1-$2/" ./cmd/...
}

# The programs write their own man pages and completions, so they must run on this machine.
write_help() {
  local os arch name program share=$1/share
  os=$(go env GOHOSTOS)
  arch=$(go env GOHOSTARCH)
  compile "$os" "$arch"
  mkdir -p "$share"/{man/man1,bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
  for name in "${programs[@]}"; do
    program=$work/$os-$arch/$name
    "$program" --help-man | gzip -9n >"$share/man/man1/$name.1.gz"
    "$program" completion bash >"$share/bash-completion/completions/$name"
    "$program" completion zsh >"$share/zsh/site-functions/_$name"
    "$program" completion fish >"$share/fish/vendor_completions.d/$name.fish"
  done
}

# The licences of the libraries ask that their texts go with the programs.
library_licences() {
  local module dir file
  GOOS=linux go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... |
    LC_ALL=C sort -u | while read -r module dir; do
    for file in "$dir"/{LICEN[CS]E,NOTICE,COPYING}*; do
      if [[ -f $file ]]; then
        printf '\n==== %s: %s\n\n' "$module" "${file##*/}"
        cat "$file"
      fi
    done
  done
}

# lay_out DIR fills a tree like /usr/local with all that is the same on every architecture.
lay_out() {
  write_help "$1"
  install -D -m 644 -t "$1/lib/systemd/system" deploy/systemd/*.service
  install -D -m 644 deploy/systemd/sysusers.conf "$1/lib/sysusers.d/ocsd.conf"
  install -D -m 644 -t "$1/share/ocsd" api/bridge.schema.json deploy/dist/bridge.yaml deploy/systemd/ocsd.env \
    deploy/monitoring/{alerts.yml,dashboard.json,prometheus.yml}
  install -m 755 deploy/certificates.sh "$1/share/ocsd"
  install -D -m 644 -t "$1/share/doc/ocsd" README.md LICENSE
  cp -R --no-preserve=mode docs "$1/share/doc/ocsd"
  library_licences >"$1/share/doc/ocsd/LICENSE.libraries"
}

# tarball ARCH
tarball() {
  local name=ocsd_${VERSION}_linux_$1
  cp -R "$work/tree" "$work/$name"
  cp -R "$work/linux-$1" "$work/$name/bin"
  tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c "$name" |
    gzip -n >"$work/made/$name.tar.gz"
}

# package ARCH FORMAT lays out the files as nfpm.yaml expects them, and runs nfpm there.
package() {
  local nfpm root=$work/$2-$1
  nfpm=$(go tool -n -modfile=tools/nfpm/go.mod nfpm)
  cp -R deploy/dist "$root"
  cp -R "$work/tree" "$root/usr"
  cp -R "$work/linux-$1" "$root/usr/bin"
  sed -i 's|/usr/local/bin/|/usr/bin/|' "$root"/usr/lib/systemd/system/*.service
  # ocsd starts alone on loopback until its settings for a cluster are uncommented.
  sed 's/^OCSD_/#&/' deploy/systemd/ocsd.env >"$root/ocsd.env"
  if [[ $2 == deb ]]; then
    mv "$root"/usr/share/zsh/{site-functions,vendor-completions}
  fi
  find "$root" -exec touch --date "@$SOURCE_DATE_EPOCH" {} +
  (cd "$root" && ARCH=$1 "$nfpm" package --packager "$2" --target "$work/made" >/dev/null)
}

lay_out "$work/tree"
for arch in $ARCHS; do
  compile linux "$arch"
  for format in $FORMATS; do
    if [[ $format == tar.gz ]]; then
      tarball "$arch"
    else
      package "$arch" "$format"
    fi
  done
done

cd "$work/made"
sha256sum ocsd* | tee SHA256SUMS
mv -- * "$out"
