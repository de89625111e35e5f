# The .deb and the .rpm. build.sh lays out the files that this names.
name: ocsd
version: ${VERSION}
arch: ${ARCH}
section: net
maintainer: The ocsd project
homepage: https://github.com/ocsd-project/ocsd
license: Apache-2.0
description: |-
  Overload control for Diameter networks
  ocsbridge is a Diameter relay agent that protects servers from overload, ocsd
  holds the overload state, ocsctl is for operators, and ocssim makes test load.
contents:
  - {src: usr, dst: /usr, type: tree}
  - {dst: /etc/ocsd, type: dir}
  - {dst: /etc/ocsbridge, type: dir}
  # systemd reads this file as root, and it may come to hold etcd's password.
  - {src: ocsd.env, dst: /etc/ocsd/ocsd.env, type: config|noreplace, file_info: {mode: 0600}}
  - {src: bridge.yaml, dst: /etc/ocsbridge/bridge.yaml, type: config|noreplace, file_info: {mode: 0644}}
scripts:
  postinstall: postinstall.sh
  preremove: preremove.sh
  postremove: postremove.sh
overrides:
  deb:
    depends: [systemd | systemd-sysusers]
  rpm:
    depends: [systemd]
rpm:
  buildhost: localhost
