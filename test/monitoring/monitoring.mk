.PHONY: test-browser test-monitoring screenshot

# The status page. Needs Debian's chromium.
test-browser:
	go test -tags browser -count 1 ./test/monitoring

# Metrics, alerts, dashboard and logs. Needs Debian's prometheus, which has promtool.
test-monitoring:
	go test -tags monitoring -count 1 ./test/monitoring

# Takes docs/images/status.png anew, in about a minute.
screenshot:
	go test -tags browser -count 1 ./test/monitoring -run TestPageInAStorm -screenshot $(CURDIR)/docs/images/status.png
