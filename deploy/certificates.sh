#!/usr/bin/env bash
# Issues certificates with openssl, from two authorities that it makes in DIR.
# etcd has its own, since it lets in whoever holds any certificate that it trusts.
set -euo pipefail

usage() {
  cat >&2 <<EOF
usage: $0 DIR                 all that deploy/compose needs
       $0 DIR ROLE NAME...    one certificate for the names, in DIR/NAME

ROLE is viewer, operator, node (a bridge or front-end), replica (ocsd), peer (a
Diameter client or server) or etcd. A NAME is a person, host or IP address.
Run it again to renew: the authorities stay. DAYS (default 365) is the lifetime.
EOF
  exit 2
}

# quietly shows what a command printed only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output" >&2 && return 1; }
}

new_key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)

# authority NAME
authority() {
  [[ -e $dir/$1.pem ]] || quietly openssl req -x509 -config /dev/null "${new_key[@]}" -days 3650 -subj "/CN=ocsd $1" \
    -addext basicConstraints=critical,CA:true,pathlen:0 -addext keyUsage=critical,keyCertSign \
    -keyout "$dir/$1.key" -out "$dir/$1.pem"
}

# sign AUTHORITY PATH SUBJECT USAGE [ALTERNATIVE-NAMES] writes PATH.crt and PATH.key.
sign() {
  authority "$1"
  quietly openssl req -x509 -config /dev/null "${new_key[@]}" -days "${DAYS:-365}" -subj "$3" -CA "$dir/$1.pem" -CAkey "$dir/$1.key" \
    -addext basicConstraints=critical,CA:false -addext keyUsage=critical,digitalSignature \
    -addext "extendedKeyUsage=$4" ${5:+-addext "subjectAltName=$5"} -keyout "$2.key.new" -out "$2.crt.new"
  # A container's user must read the key. On this machine DIR keeps others out.
  chmod 644 "$2.key.new" "$2.crt.new"
  mv "$2.key.new" "$2.key"
  mv "$2.crt.new" "$2.crt"
}

# issue ROLE NAME...
issue() {
  local role=$1 holder=$2 out=$dir/$2 subject="/OU=$1/CN=$2" names='' name ca=ca
  shift
  [[ $role =~ ^(viewer|operator|node|replica|peer|etcd)$ && $# -gt 0 ]] || usage
  for name; do
    if [[ ! $name =~ ^[[:alnum:]:][[:alnum:]_.:@-]*$ ]]; then
      echo "$0: '$name' is not a name or an address" >&2
      exit 2
    elif [[ $name =~ ^[0-9.]+$|: ]]; then
      names+=${names:+,}IP:$name
    else
      names+=${names:+,}DNS:$name
    fi
  done
  install -d -m 755 "$out"
  [[ $role != etcd ]] || ca=etcd-ca
  case $role in
    viewer | operator) sign $ca "$out/tls" "$subject" clientAuth ;;
    *) sign $ca "$out/tls" "$subject" serverAuth,clientAuth "$names" ;;
  esac
  install -m 644 "$dir/$ca.pem" "$out/ca.crt"
  case $role in
    replica)
      sign etcd-ca "$out/etcd" "/CN=$holder" clientAuth
      install -m 644 "$dir/etcd-ca.pem" "$out/etcd-ca.crt"
      ;;
    viewer) # for a browser
      quietly openssl pkcs12 -export -in "$out/tls.crt" -inkey "$out/tls.key" -passout pass: -out "$out/browser.p12"
      ;;
  esac
  echo "$out: $role"
}

[[ $# -gt 0 && $1 != -* ]] || usage
dir=$1
shift
if [[ -d $dir && ! -e $dir/ca.pem && ! -e $dir/etcd-ca.pem && -n $(ls -A "$dir") ]]; then
  echo "$0: $dir holds other files; give a new or empty directory" >&2
  exit 2
fi
install -d -m 700 "$dir"

if [[ $# -gt 0 ]]; then
  issue "$@"
  exit
fi
for n in 1 2 3; do
  issue etcd etcd$n localhost
  issue replica ocsd$n localhost
done
for n in 1 2; do
  issue node dra$n.example.net
  issue peer hss$n.example.net
done
issue peer sim.mme.example.net
issue operator operator
issue viewer viewer
