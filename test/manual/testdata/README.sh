skip 'make demo' 'test/demo and test/install run these'
save 'identity: dra1' bridge.yaml
run 'ocsbridge --config'
printed 'hss1.example.net \(s6a\): 40%'
run 'report end'
wait

# Nothing is left to shed the reader's next traffic.
ocsd 2> ocsd.log &
eventually 'end +host hss1' ocsctl report history
ocsctl report list > output.log
if printed active; then exit 1; fi
