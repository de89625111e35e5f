real=$ROOT/test/real/testdata
echo '192.0.2.1 dra1.example.net' > hosts
mount --bind hosts /etc/hosts

check_path() {
  run 'ocssim client'
  printed '^ total +10 +0 +10 +[1-9][0-9]* +0 +0 '
}

# kamailio_with FOLDER SIP-PORT TEXT runs a handler of test/real with the page's cdp.xml.
# Kamailio signals its process group and writes in /tmp, so it gets its own of both.
kamailio_with() {
  mkdir "$1"
  cp "$real/$1"/* "$1"
  save "$3" "$1/cdp.xml"
  sqlite3 "$1/subscribers.db" ".read $real/kamailio/subscribers.sql"
  unshare --mount --pid --fork --kill-child sh -c 'mount --bind "$1" /tmp && shift && exec setsid "$@"' sh "$1" \
    kamailio -DD -E -f /tmp/kamailio.cfg -Y /tmp -w /tmp -l "udp:127.0.0.1:$2" > "$1.log" 2>&1 &
}

# sip_request makes Kamailio send a Cx request, and prints what the fleet has seen.
sip_request() {
  printf '%s\r\n' 'OPTIONS sip:127.0.0.1 SIP/2.0' 'Via: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK1' \
    'From: <sip:a@example.net>;tag=1' 'To: <sip:b@example.net>' 'Call-ID: 1' 'CSeq: 1 OPTIONS' 'Content-Length: 0' '' > request
  { cat request >&3 && timeout 1 head -c 15 <&3; } 3<> /dev/udp/127.0.0.1/5061
  echo
  ocsctl top
}

save 'listen: ["tcp://192.0.2.1"]' bridge.yaml
run 'ocsbridge --config'
bridge=$!

echo 'freeDiameter as the server'
gcc -shared -fPIC -o hss.fdx "$real/freediameter/hss.c" -lfdcore -lfdproto
"$ROOT/deploy/certificates.sh" pki peer hss1.example.net
cat - "$(block 'ConnectPeer = "dra1.example.net"')" > hss.conf <<END
Identity = "hss1.example.net"; Realm = "example.net"; ListenOn = "192.0.2.10"; NoRelay; No_SCTP;
TLS_Cred = "pki/hss1.example.net/tls.crt", "pki/hss1.example.net/tls.key"; TLS_CA = "pki/ca.pem";
LoadExtension = "$PWD/hss.fdx";
END
freeDiameterd --config hss.conf > freediameter.log 2>&1 &
server=$!
check_path
stop $server KILL
eventually hss1 ocsctl peer list --state down

echo 'Kamailio as the server'
kamailio_with kamailio 5060 'FQDN="hss1.example.net"'
server=$!
check_path
stop $server KILL
eventually hss1 ocsctl peer list --state down

echo 'Kamailio as the client'
ocssim server --identity hss1.example.net --listen tcp://192.0.2.10 > server.log 2>&1 &
kamailio_with kamailio-client 5061 'FQDN="icscf.example.net"'
eventually 'hss1.* open' ocsctl peer list
eventually 'SIP/2.0 200' sip_request
eventually '^host hss1.example.net +cx ' sip_request
stop $bridge

echo "The bridge's file for Open5GS, between models"
save 'identity: dra.localdomain' bridge.yaml
ocssim server --identity hss.localdomain --realm localdomain --listen tcp://127.0.0.8 > server.log 2>&1 &
server=$!
ocsbridge --config bridge.yaml 2> bridge.log &
mme=(ocssim client --identity mme.localdomain --realm localdomain --connect tcp://127.0.0.100 --rate 5 --duration 1s)
eventually '^ total +5 +0 +5 +5 ' "${mme[@]}"
stop $server
eventually '"results":\{"5012":5\}' "${mme[@]}" -o json
