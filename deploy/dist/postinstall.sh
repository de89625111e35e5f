#!/bin/sh
# Starts and restarts nothing: the operator takes the hosts of a live network in turn.
set -e

systemd-sysusers ocsd.conf
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  for unit in ocsd ocsbridge; do
    if systemctl --quiet is-active $unit; then
      echo "$unit runs the old version until: systemctl restart $unit"
    fi
  done
fi
