package listenertest

import (
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/carbonmq/carbonmq/internal/disk"
)

// CapAllocation fails the test if the process, the test's own client included,
// allocates more than that many MiB between now and the test's end. The test must
// not be parallel.
func CapAllocation(t testing.TB, mebibytes uint64) {
	allocated := func() uint64 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.TotalAlloc
	}
	before := allocated()
	t.Cleanup(func() {
		if used := allocated() - before; used > mebibytes<<20 {
			t.Errorf("%d KiB were allocated; the cap is %d MiB", used>>10, mebibytes)
		}
	})
}

// An AlarmingDisk is the machine's, but while Low is set it reports so little space
// that the broker raises its alarm, though it still takes messages.
type AlarmingDisk struct {
	disk.OS
	Low atomic.Bool
}

// Space implements disk.FS.
func (d *AlarmingDisk) Space(string) (disk.Space, error) {
	if d.Low.Load() {
		return disk.Space{Free: 49 << 20, Total: 1 << 40}, nil
	}
	return disk.Space{Free: 1 << 39, Total: 1 << 40}, nil
}
