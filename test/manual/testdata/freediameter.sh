"$ROOT/deploy/certificates.sh" pki peer dra1.example.net
cp pki/dra1.example.net/* .
save 'Identity = ' freeDiameter.conf
save '# acl.conf' acl.conf
save '# routes.conf' routes.conf
save 'identity: ' bridge.yaml
ocssim server --identity hss1.example.net --listen tcp://192.0.2.10 > server.log 2>&1 &
eventually 192.0.2.10:3868 ss -ltn

# The same client is served through the relay, and then through the bridge in its place.
served() { eventually '^ total +5 +0 +5 +5 ' ocssim client --connect tcp://192.0.2.1 --rate 5 --duration 1s; }
freeDiameterd --config freeDiameter.conf > freediameter.log 2>&1 &
relay=$!
served
stop $relay KILL
run 'ocsbridge --config'
served
