package admin

import (
	"os"
	"runtime"
	runtimemetrics "runtime/metrics"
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

// resources are the node's memory and disk, in bytes. The broker sets no limit on
// either, so the limits are zero and the alarms are off.
type resources struct {
	MemoryUsed    uint64 `json:"mem_used"`
	MemoryLimit   uint64 `json:"mem_limit"`
	MemoryAlarm   bool   `json:"mem_alarm"`
	DiskFree      int64  `json:"disk_free"`
	DiskFreeLimit int64  `json:"disk_free_limit"`
	DiskFreeAlarm bool   `json:"disk_free_alarm"`
}

func (c *call) resources() resources {
	memory := []runtimemetrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	runtimemetrics.Read(memory)
	return resources{
		MemoryUsed: memory[0].Value.Uint64() - memory[1].Value.Uint64(),
		DiskFree:   c.Broker.Status().Storage.FreeBytes,
	}
}

func (c *call) showNode() node {
	return node{
		Name: c.node, Type: "disc", Running: true, OSPid: strconv.Itoa(os.Getpid()),
		UptimeMillis: c.Clock.Now().Sub(c.Broker.Status().Started).Milliseconds(),
		Processors:   runtime.GOMAXPROCS(0), Goroutines: runtime.NumGoroutine(),
		RatesMode: ratesMode, resources: c.resources(), EnabledPlugins: []string{},
	}
}

func listNodes(c *call) error { return sendList(c, []node{c.showNode()}) }

func getNode(c *call) error {
	if name := c.param("name"); name != c.node {
		return notFound("no node '%s'", name)
	}
	return c.sendObject(c.showNode())
}
