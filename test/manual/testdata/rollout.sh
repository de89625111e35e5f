lab observe --capacity 50 --queue 20
run 'PROTECTION is observe'
printed '^dra1.example.net .* observe '

# load RATE replaces the client with one that sends at the rate.
load() {
  if [[ -n $client ]]; then stop "$client"; fi
  ocssim client --connect tcp://127.0.0.1:3868 --rate "$1" --duration 5m > client.log 2>&1 &
  client=$!
}

# The busy hour shows, and nothing is shed.
load 300
eventually '^host +hss1.example.net +s6a .*observed' ocsctl report list
eventually 'overload .*hss1' ocsctl incident list
run 'incident list'
printed 'overload .*hss1'
eventually 'offered [1-9].* shed 0/s' ocsctl top

# The trial begins while the server is healthy, as the page asks, and meets the next storm.
load 20
eventually 'offered [12][0-9]/s .* shed 0/s +failed 0/s' ocsctl top
run 'protection set auto'
load 300
eventually 'shed [1-9]' ocsctl top
run 'protection reset'
eventually 'offered [1-9].* shed 0/s' ocsctl top

run 'sed -i'
printed reloaded
eventually '^dra1.example.net .* auto ' ocsctl node list
