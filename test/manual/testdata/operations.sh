ln -s "$ROOT/deploy" .
run 'pki operator alice'
run 'ocsd --listen localhost'
printed leader
skip 'docker-compose up' 'test/deploy runs the stack'
skip 'kubectl apply' 'it needs a cluster, and the page says that it has not been run'
