package broker

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/carbonmq/carbonmq/internal/budget"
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
	case b.store.LowOnDisk():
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
	memory      *budget.Account
	lowOnMemory atomic.Bool
	diskChanged chan struct{}
	stop        chan struct{}
	loop        sync.WaitGroup

	nextCollection time.Time // watchAlarms only
}

func newAlarms(memoryLimit int64) alarms {
	if memoryLimit == 0 {
		memoryLimit = budget.DefaultLimit()
	}
	return alarms{
		memoryLimit: memoryLimit, memory: budget.NewAccount(memoryLimit),
		diskChanged: make(chan struct{}, 1), stop: make(chan struct{}),
	}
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
			b.alarms.memory.Intake.EndVainWaits()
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

// checkMemory raises the alarm only for memory that is needed. Garbage, pools and the
// bodies that can be read again are given up first, since without publishers nothing
// else may ever free them.
func (b *Broker) checkMemory() {
	a := &b.alarms
	used := budget.Used()
	if used > a.memoryLimit {
		if a.lowOnMemory.Load() && time.Now().Before(a.nextCollection) {
			return
		}
		a.collect()
		used = budget.Used()
	}
	low := used > a.memoryLimit
	wasLow := a.lowOnMemory.Swap(low)
	switch {
	case low && !wasLow:
		b.log.Warn().Int64("used_bytes", used).Int64("limit_bytes", a.memoryLimit).Msg("low on memory; publishers are held back")
	case wasLow && !low:
		b.log.Info().Msg("memory is below its limit again")
	}
}

// collect leaves most of an alarm's time to the consumers that are to end it.
func (a *alarms) collect() {
	const restFactor, longestRest = 4, 5 * time.Second
	began := time.Now()
	a.memory.Bodies.Shed()
	budget.Collect()
	a.nextCollection = time.Now().Add(min(restFactor*time.Since(began), longestRest))
}
