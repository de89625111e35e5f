ln -s "$ROOT/api" "$ROOT/examples" .
ocsd 2> ocsd.log &
eventually leader ocsctl status
skip grpcurl 'Debian has no package of it'
run frontend.py
printed 'reduce by 50%'
ocsctl report list > output.log
if printed 'active.*operator|operator.*active'; then exit 1; fi
