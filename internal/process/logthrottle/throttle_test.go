package logthrottle

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAllowsTheFirstLinesOfEachPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var throttle Throttle
		for i, step := range []struct {
			after time.Duration
			want  int64
		}{{0, 5}, {59 * time.Second, 0}, {time.Second, 5}, {time.Hour, 5}, {time.Second, 0}} {
			time.Sleep(step.after)
			var allowed atomic.Int64
			var callers sync.WaitGroup
			for range 100 {
				callers.Go(func() {
					if throttle.Allow(5, time.Minute) {
						allowed.Add(1)
					}
				})
			}
			callers.Wait()
			if got := allowed.Load(); got != step.want {
				t.Errorf("step %d: %d lines are allowed, want %d", i, got, step.want)
			}
		}
	})
}

func TestHoldingALineBackAllocatesNothing(t *testing.T) {
	var throttle Throttle
	if allocations := testing.AllocsPerRun(100, func() { throttle.Allow(1, time.Hour) }); allocations != 0 {
		t.Errorf("a call allocates %v times", allocations)
	}
}
