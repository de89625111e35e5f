#!/bin/sh
# The state in /var/lib/ocsd stays even after a purge, and so do the users that own it and the keys.
set -e

if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
fi
