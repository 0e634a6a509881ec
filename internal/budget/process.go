package budget

import (
	"context"
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/pbnjay/memory"
)

// DefaultLimit is 60% of the machine's memory, or of what the process's control group
// and its ancestors allow if that is less.
func DefaultLimit() int64 {
	allowed, err := memlimit.FromCgroup()
	if err != nil { // There is no limit, or the system has no control groups.
		allowed = 0
	}
	return defaultLimit(memory.TotalMemory(), allowed)
}

// defaultLimit takes zero for a size that is unknown.
func defaultLimit(machineBytes, allowedBytes uint64) int64 {
	total := machineBytes
	if total == 0 || (allowedBytes != 0 && allowedBytes < total) {
		total = allowedBytes
	}
	if total == 0 {
		return math.MaxInt64
	}
	return int64(min(total, math.MaxInt64) / 10 * 6)
}

func readMetric(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// Used is what the Go runtime has from the system and has not given back.
func Used() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

// Collect gives the system back all memory that is garbage or only pooled.
func Collect() {
	runtime.GC() // What is in a sync.Pool survives one collection.
	debug.FreeOSMemory()
}

// LimitGarbage has the runtime collect before garbage takes the process past the limit,
// where it would otherwise let the heap double. It returns when ctx ends.
//
// The runtime's soft limit is one for the whole process, so only a program that is
// nothing but a broker should call this. It does nothing if GOMEMLIMIT has set one.
func LimitGarbage(ctx context.Context, limitBytes int64) {
	if debug.SetMemoryLimit(-1) != math.MaxInt64 {
		return
	}
	defer debug.SetMemoryLimit(math.MaxInt64)
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for {
		debug.SetMemoryLimit(softLimit(limitBytes, neededBytes()))
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// neededBytes is about what a collection would leave.
func neededBytes() int64 {
	heap := readMetric("/memory/classes/heap/objects:bytes") + readMetric("/memory/classes/heap/free:bytes")
	return max(Used()-heap, 0) + readMetric("/gc/heap/live:bytes")
}

// softLimit always leaves some room for garbage. Without any the runtime would collect
// all the time, and slow down the consumers that are to end the alarm.
func softLimit(limitBytes, neededBytes int64) int64 {
	const leastRoomBytes = 16 << 20
	return max(limitBytes, neededBytes+max(neededBytes/8, leastRoomBytes))
}
