package simdisk

import (
	"slices"
	"time"
)

// A Latency says how one sync goes. The zero value takes no time.
type Latency struct {
	// Takes is how long the writes stay exposed to a power cut.
	Takes time.Duration
	// ReturnsEarly makes a file's sync return at once, as if its caller had not waited for
	// it. Later changes to the disk do wait, so a power cut loses the last writes and
	// damages nothing.
	ReturnsEarly bool
}

type earlySync struct {
	inode *inode
	done  time.Time
}

// SetLatency has f asked before each sync of a file or a directory, without the disk's lock.
func (d *Disk) SetLatency(f func(path string) Latency) { d.latency.Store(&f) }

func (d *Disk) latencyOf(path string) Latency {
	if f := d.latency.Load(); f != nil {
		return (*f)(path)
	}
	return Latency{}
}

func (d *Disk) awaitEarlySyncs() {
	for {
		d.mu.Lock()
		d.finishEarlySyncs()
		if len(d.early) == 0 || d.stopped {
			d.mu.Unlock()
			return
		}
		done := d.early[0].done
		d.mu.Unlock()
		time.Sleep(time.Until(done))
	}
}

// finishEarlySyncs completes those whose time is up. It needs d.mu.
func (d *Disk) finishEarlySyncs() {
	if d.stopped {
		return // The files belong to the next process.
	}
	d.early = slices.DeleteFunc(d.early, func(s earlySync) bool {
		over := !time.Now().Before(s.done)
		if over {
			s.inode.sync()
		}
		return over
	})
}
