package broker

import (
	"os"
	"runtime"
	"time"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/process"
)

// NodeUsage is what one node's process uses and may use.
type NodeUsage struct {
	ProcessID, Processors, Goroutines int
	Uptime                            time.Duration

	MemoryBytes, MaxMemoryBytes     int64
	FreeDiskBytes, MinFreeDiskBytes int64
	LowOnMemory, LowOnDisk          bool

	// These are zero where the operating system does not tell them.
	ResidentBytes           int64
	OpenFiles, MaxOpenFiles int
}

// NodeUsage measures this node, or asks another of the cluster. A node that does not answer
// is Unreachable. It needs the tag monitoring.
func (o *Operator) NodeUsage(name string) (NodeUsage, error) {
	if err := o.Require(TagMonitoring); err != nil {
		return NodeUsage{}, err
	}
	b := o.broker
	if name == b.Identity().Node {
		return b.usage(), nil
	}
	if b.cluster == nil {
		return NodeUsage{}, refuse(NotFound, "no node '%s'", name)
	}
	home, reachable := b.cluster.node.HomeOf(name)
	if !reachable {
		return NodeUsage{}, refuse(Unreachable, "node '%s' is out of reach", name)
	}
	// The answer depends on no topology, so any generation will do.
	reply, err := b.cluster.call(home, fields{}.uint(uint64(opUsage), 0), cluster.Now)
	return reply.usage(), err
}

func (b *Broker) usage() NodeUsage {
	s, p := b.Status(), process.Measure()
	return NodeUsage{
		ProcessID: os.Getpid(), Processors: runtime.GOMAXPROCS(0), Goroutines: runtime.NumGoroutine(),
		Uptime:      max(time.UnixMilli(int64(b.now())).Sub(s.Started), 0),
		MemoryBytes: s.MemoryBytes, MaxMemoryBytes: s.MaxMemoryBytes, LowOnMemory: s.LowOnMemory,
		FreeDiskBytes: s.Storage.FreeBytes, MinFreeDiskBytes: s.Storage.MinFreeBytes, LowOnDisk: s.Storage.LowOnDisk,
		ResidentBytes: p.ResidentBytes, OpenFiles: p.OpenFiles, MaxOpenFiles: p.MaxOpenFiles,
	}
}

func (f fields) usage(u NodeUsage) fields {
	f = f.int(u.ProcessID, u.Processors, u.Goroutines, u.OpenFiles, u.MaxOpenFiles)
	f = f.uint(uint64(u.Uptime), uint64(u.MemoryBytes), uint64(u.MaxMemoryBytes), uint64(u.ResidentBytes))
	f = f.uint(uint64(u.FreeDiskBytes), uint64(u.MinFreeDiskBytes))
	return f.bool(u.LowOnMemory, u.LowOnDisk)
}

func (r *reader) usage() NodeUsage {
	return NodeUsage{
		ProcessID: r.int(), Processors: r.int(), Goroutines: r.int(), OpenFiles: r.int(), MaxOpenFiles: r.int(),
		Uptime: time.Duration(r.Uint()), MemoryBytes: int64(r.Uint()), MaxMemoryBytes: int64(r.Uint()), ResidentBytes: int64(r.Uint()),
		FreeDiskBytes: int64(r.Uint()), MinFreeDiskBytes: int64(r.Uint()),
		LowOnMemory: r.Bool(), LowOnDisk: r.Bool(),
	}
}
