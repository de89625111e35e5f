#!/bin/sh
# This also runs in an upgrade. For a removal dpkg passes "remove", and rpm passes 0.
set -e

if [ "$1" = remove ] || [ "$1" = 0 ]; then
  if [ -d /run/systemd/system ]; then
    systemctl stop ocsbridge.service ocsd.service
  fi
  if command -v systemctl >/dev/null; then
    systemctl disable ocsbridge.service ocsd.service
  fi
fi
