run 'cat > bridge.yaml'
printed 'offered .* served'
eventually 'served [1-9][0-9]*/s +shed [1-9]' ocsctl top
eventually '^host +hss1.example.net +s6a .*active' ocsctl report list
eventually '<title>' curl -s --noproxy '*' http://127.0.0.1:7684/
eventually '^ocsbridge_requests_refused_total.* [1-9]' curl -s --noproxy '*' http://127.0.0.1:7685/metrics
run 'kill $(jobs -p)'
wait
