package api_test

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/api"
)

func TestRescaleKeepsTheWholeRateExact(t *testing.T) {
	for from := uint32(1); from <= 200; from++ {
		for to := range uint32(200) {
			if got := api.Rescale(float64(from), from, to); got != float64(to) {
				t.Fatalf("all of %d became %v of %d", from, got, to)
			}
		}
	}
}
