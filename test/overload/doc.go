// Package overload measures automatic protection and rates with real processes,
// and draws the plot of goodput against load. Run it with `make bench-overload`.
package overload
