package budget

import (
	"context"
	"math"
	"runtime"
	"runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
)

func TestDefaultLimitFollowsTheSmallerOfMachineAndControlGroup(t *testing.T) {
	for _, c := range []struct {
		machine, allowed uint64
		want             int64
	}{{1000, 0, 600}, {1000, 100, 60}, {1000, 5000, 600}, {0, 100, 60}, {0, 0, math.MaxInt64}} {
		if got := defaultLimit(c.machine, c.allowed); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestCollectGivesBackWhatIsOnlyPooled(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	Collect()
	before := Used()
	var pool sync.Pool
	for range 16 { // The race detector has a pool drop some.
		pool.Put(new([4 * mib]byte))
	}
	Collect()
	if grown := Used() - before; grown > 16*mib {
		t.Errorf("%d MiB stay", grown/mib)
	}
	runtime.KeepAlive(&pool)
}

func TestSoftLimitIsTheMemoryLimitButLeavesRoomAndYieldsToTheEnvironment(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(math.MaxInt64))
	during := func(limit int64) (soft int64) {
		synctest.Test(t, func(t *testing.T) {
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			go LimitGarbage(ctx, limit)
			synctest.Wait()
			soft = debug.SetMemoryLimit(-1)
		})
		return soft
	}
	if soft := during(1 << 40); soft != 1<<40 {
		t.Errorf("the soft limit is %d", soft)
	}
	if soft := during(1); soft < 16*mib || soft > 1<<30 {
		t.Errorf("above the memory limit, the soft limit is %d", soft)
	}
	debug.SetMemoryLimit(1 << 41)
	if soft := during(1 << 40); soft != 1<<41 {
		t.Errorf("a soft limit that was set became %d", soft)
	}
}
