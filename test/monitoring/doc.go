// Package monitoring tests what an operator sees of a real storm: the status
// page in Chromium, and the metrics, alerts and dashboard in Prometheus.
package monitoring
