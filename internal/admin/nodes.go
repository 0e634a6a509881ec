package admin

import (
	"os"
	"runtime"
	"slices"
	"strconv"
)

type node struct {
	Name         string `json:"name"`
	Type         string `json:"type"`
	Running      bool   `json:"running"`
	BeingDrained bool   `json:"being_drained"`
	*process            // of the node that answers only
}

type process struct {
	OSPid        string `json:"os_pid"`
	UptimeMillis int64  `json:"uptime"`
	Processors   int    `json:"processors"`
	Goroutines   int    `json:"proc_used"`
	RatesMode    string `json:"rates_mode"`
	resources

	// Tools insist on these, which have no meaning here.
	EnabledPlugins []string `json:"enabled_plugins"`
	RunQueue       int      `json:"run_queue"`
	FileLimit      int      `json:"fd_total"`
	ProcessLimit   int      `json:"proc_total"`
}

// resources are the node's memory and disk, in bytes.
type resources struct {
	MemoryUsed    int64 `json:"mem_used"`
	MemoryLimit   int64 `json:"mem_limit"`
	MemoryAlarm   bool  `json:"mem_alarm"`
	DiskFree      int64 `json:"disk_free"`
	DiskFreeLimit int64 `json:"disk_free_limit"`
	DiskFreeAlarm bool  `json:"disk_free_alarm"`
}

func (c *call) showProcess() *process {
	s := c.Broker.Status()
	return &process{
		OSPid:        strconv.Itoa(os.Getpid()),
		UptimeMillis: c.Clock.Now().Sub(s.Started).Milliseconds(),
		Processors:   runtime.GOMAXPROCS(0), Goroutines: runtime.NumGoroutine(),
		RatesMode: ratesMode, EnabledPlugins: []string{},
		resources: resources{
			MemoryUsed: s.MemoryBytes, MemoryLimit: s.MaxMemoryBytes, MemoryAlarm: s.LowOnMemory,
			DiskFree: s.Storage.FreeBytes, DiskFreeLimit: s.Storage.MinFreeBytes, DiskFreeAlarm: s.Storage.LowOnDisk,
		},
	}
}

// showNodes puts this node first. A node and its replacement are one item.
func (c *call) showNodes() []node {
	nodes := []node{{Name: c.node, Type: "disc", Running: true, process: c.showProcess()}}
	s := c.Broker.ClusterStatus()
	if s == nil {
		return nodes
	}
	for _, m := range s.Nodes {
		i := slices.IndexFunc(nodes, func(n node) bool { return n.Name == m.Name })
		if i < 0 {
			nodes = append(nodes, node{Name: m.Name, Type: "disc", Running: m.Reachable, BeingDrained: m.Leaving})
		} else if m.Reachable {
			nodes[i].Running, nodes[i].BeingDrained = true, m.Leaving
		}
	}
	return nodes
}

func listNodes(c *call) error { return sendList(c, c.showNodes()) }

func getNode(c *call) error {
	for _, n := range c.showNodes() {
		if n.Name == c.param("name") {
			return c.sendObject(n)
		}
	}
	return notFound("no node '%s'", c.param("name"))
}
