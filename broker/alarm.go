package broker

import (
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pbnjay/memory"
)

// An Alarm is why publishers are held back, in the words of connection.blocked.
type Alarm string

// The alarms.
const (
	NoAlarm     Alarm = ""
	LowOnDisk   Alarm = "low on disk"
	LowOnMemory Alarm = "low on memory"
)

const memoryCheckInterval = 250 * time.Millisecond

// Alarm takes no lock. While there is one, a front end should let no more publishes
// in, and go on with everything else. Those that do come are taken while there is room.
// In a cluster, an alarm on one node holds on all.
func (b *Broker) Alarm() Alarm {
	if alarm := b.ownAlarm(); alarm != NoAlarm || b.cluster == nil {
		return alarm
	}
	return Alarm(b.cluster.node.PeerAlarm())
}

func (b *Broker) ownAlarm() Alarm {
	switch {
	case b.store.LowOnDisk() || b.cluster != nil && b.cluster.node.LowOnDisk():
		return LowOnDisk
	case b.alarms.lowOnMemory.Load():
		return LowOnMemory
	}
	return NoAlarm
}

// Alarm is the broker's. The connection's Waker is woken when it changes.
func (c *Client) Alarm() Alarm { return c.broker.Alarm() }

type alarms struct {
	memoryLimit int64
	lowOnMemory atomic.Bool
	diskChanged chan struct{}
	stop        chan struct{}
	loop        sync.WaitGroup
}

func newAlarms(memoryLimit int64) alarms {
	if memoryLimit == 0 {
		memoryLimit = defaultMemoryLimit()
	}
	return alarms{memoryLimit: memoryLimit, diskChanged: make(chan struct{}, 1), stop: make(chan struct{})}
}

// Wake is how the store tells of a change.
func (a *alarms) Wake() {
	select {
	case a.diskChanged <- struct{}{}:
	default:
	}
}

func (b *Broker) watchAlarms() {
	ticker := time.NewTicker(memoryCheckInterval)
	defer ticker.Stop()
	for announced := NoAlarm; ; {
		select {
		case <-b.alarms.stop:
			return
		case <-b.alarms.diskChanged:
		case <-ticker.C:
			b.checkMemory()
		}
		if alarm := b.Alarm(); alarm != announced {
			announced = alarm
			b.wakeClients()
		}
	}
}

func (b *Broker) wakeClients() {
	b.mu.RLock()
	defer b.mu.RUnlock()
	for c := range b.clients {
		c.connection.Waker.Wake()
	}
}

func (b *Broker) checkMemory() {
	a := &b.alarms
	if memoryUsed() > a.memoryLimit {
		debug.FreeOSMemory() // garbage is no cause for alarm, and without publishers nothing collects it
	}
	used := memoryUsed()
	if low := used > a.memoryLimit; a.lowOnMemory.Swap(low) == low {
		return
	} else if low {
		b.log.Warn().Int64("used_bytes", used).Int64("limit_bytes", a.memoryLimit).Msg("low on memory; publishers are held back")
	} else {
		b.log.Info().Msg("memory is below its limit again")
	}
}

// memoryUsed is what the Go runtime has from the system and has not given back.
func memoryUsed() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

// defaultMemoryLimit is 60% of the machine's memory, or of the container's.
func defaultMemoryLimit() int64 {
	total := int64(memory.TotalMemory())
	if total <= 0 {
		return math.MaxInt64
	}
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(path) // most systems have neither
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			total = min(total, limit)
		}
	}
	return total / 10 * 6
}
