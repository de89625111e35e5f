lab auto
ocssim client --connect tcp://127.0.0.1:3868 --imsi 001010000000042 --subscribers 1 --rate 20 --duration 5m > client.log 2>&1 &
eventually 'served [1-9]' ocsctl top

# The reader interrupts the trace when it has shown something.
interrupt_trace() {
  eventually 'AIR +sent +hss1.example.net +2001' cat output.log
  kill -INT "$(pidof ocsctl)"
}
interrupt_trace &
run 'ocsctl trace'

run 'protection set observe'
printed '^hss1.example.net +observe '

run 'peer drain'
printed 'hss1.example.net: enabled'
eventually 'hss1.* open' ocsctl peer list
run 'node drain'
eventually '"overrides": \[\]' ocsctl override list -o json

# An outage of the server.
eventually 'served [1-9]' ocsctl top
stop $server
eventually 'hss1.example.net .* connecting' ocsctl peer list
eventually 'served 0/s .*failed [1-9]' ocsctl top
run 'ocsctl top'
printed 'no connected server can take them'
run '--state down'
printed 'hss1.example.net .* connecting'
eventually outage ocsctl incident list
run 'incident show'
printed 'outage +.*realm example.net'

sed -i 's/^identity: dra1/identity: ${BRIDGE}/' bridge.yaml
stop $bridge
BRIDGE=dra1 ocsbridge --config bridge.yaml 2> bridge.log &
eventually "^dra1.example.net +current .* $(sha256sum bridge.yaml | head -c 12)" ocsctl node list
run 'sha256sum'
printed '^identity: dra1.example.net'
printed reloaded
