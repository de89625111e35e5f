lab auto
ocsctl report set host hss1.example.net --app s6a --reduction 40
run 'ocsctl export'

stop $ocsd
ocsd --data-dir empty 2> ocsd.log &
eventually '^dra1.example.net +current' ocsctl node list
run 'ocsctl apply'
printed '^create +report +host hss1.example.net'
printed '^host +hss1.example.net +s6a .*40%'
skip 'etcdctl snapshot restore' 'test/deploy restores a snapshot of three members'
