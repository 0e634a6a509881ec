package admin

import (
	"os"
	"runtime"
	"strconv"
)

type node struct {
	Name         string `json:"name"`
	Type         string `json:"type"`
	Running      bool   `json:"running"`
	OSPid        string `json:"os_pid"`
	UptimeMillis int64  `json:"uptime"`
	Processors   int    `json:"processors"`
	Goroutines   int    `json:"proc_used"`
	RatesMode    string `json:"rates_mode"`
	resources

	// Tools insist on these, which have no meaning here.
	BeingDrained   bool     `json:"being_drained"`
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

func (c *call) showNode() node {
	s := c.Broker.Status()
	return node{
		Name: c.node, Type: "disc", Running: true, OSPid: strconv.Itoa(os.Getpid()),
		UptimeMillis: c.Clock.Now().Sub(s.Started).Milliseconds(),
		Processors:   runtime.GOMAXPROCS(0), Goroutines: runtime.NumGoroutine(),
		RatesMode: ratesMode, EnabledPlugins: []string{},
		resources: resources{
			MemoryUsed: s.MemoryBytes, MemoryLimit: s.MaxMemoryBytes, MemoryAlarm: s.LowOnMemory,
			DiskFree: s.Storage.FreeBytes, DiskFreeLimit: s.Storage.MinFreeBytes, DiskFreeAlarm: s.Storage.LowOnDisk,
		},
	}
}

func listNodes(c *call) error { return sendList(c, []node{c.showNode()}) }

func getNode(c *call) error {
	if name := c.param("name"); name != c.node {
		return notFound("no node '%s'", name)
	}
	return c.sendObject(c.showNode())
}
