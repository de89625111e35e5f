#!/bin/sh
# Prints the version of the checked-out commit, or nothing outside a git clone.
# A commit with the tag v1.2.0 is 1.2.0. A later one is 1.2.0+ and the time of the
# commit, which apt and rpm sort after that release and before the next.
set -eu

time=$(TZ=UTC git log -1 --no-show-signature --format=%cd --date=format-local:%Y%m%d%H%M%S 2>/dev/null) || exit 0
if tag=$(git describe --tags --match 'v[0-9]*' --exact-match 2>/dev/null); then
  echo "${tag#v}"
else
  tag=$(git describe --tags --match 'v[0-9]*' --abbrev=0 2>/dev/null) || tag=v0.0.0
  echo "${tag#v}+$time"
fi
