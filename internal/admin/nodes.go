package admin

import (
	"slices"
	"strconv"

	"github.com/carbonmq/carbonmq/broker"
)

type node struct {
	Name         string `json:"name"`
	Type         string `json:"type"`
	Running      bool   `json:"running"`
	BeingDrained bool   `json:"being_drained"`
	// Partitions is always empty. In RabbitMQ it lists nodes that have gone on apart from
	// this one, which a majority rules out.
	Partitions []string `json:"partitions"`
	*process            // This is nil unless the node answers.
}

type process struct {
	OSPid        string `json:"os_pid"`
	UptimeMillis int64  `json:"uptime"`
	Processors   int    `json:"processors"`
	Goroutines   int    `json:"proc_used"`
	OpenFiles    int    `json:"fd_used"`
	FileLimit    int    `json:"fd_total"`
	RatesMode    string `json:"rates_mode"`
	resources

	// Tools insist on these, which have no meaning here.
	EnabledPlugins []string `json:"enabled_plugins"`
	RunQueue       int      `json:"run_queue"`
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

func showProcess(u broker.NodeUsage) *process {
	return &process{
		OSPid: strconv.Itoa(u.ProcessID), UptimeMillis: u.Uptime.Milliseconds(),
		Processors: u.Processors, Goroutines: u.Goroutines, OpenFiles: u.OpenFiles, FileLimit: u.MaxOpenFiles,
		RatesMode: ratesMode, EnabledPlugins: []string{},
		resources: resources{
			MemoryUsed: u.MemoryBytes, MemoryLimit: u.MaxMemoryBytes, MemoryAlarm: u.LowOnMemory,
			DiskFree: u.FreeDiskBytes, DiskFreeLimit: u.MinFreeDiskBytes, DiskFreeAlarm: u.LowOnDisk,
		},
	}
}

func newNode(name string) node { return node{Name: name, Type: "disc", Partitions: []string{}} }

// nodes puts this node first, and asks no other. A node and its replacement are one item.
func (c *call) nodes() []node {
	nodes := []node{newNode(c.node)}
	nodes[0].Running = true
	s := c.Broker.ClusterStatus()
	if s == nil {
		return nodes
	}
	for _, m := range s.Nodes {
		i := slices.IndexFunc(nodes, func(n node) bool { return n.Name == m.Name })
		if i < 0 {
			n := newNode(m.Name)
			n.Running, n.BeingDrained = m.Reachable, m.Leaving
			nodes = append(nodes, n)
		} else if m.Reachable {
			nodes[i].Running, nodes[i].BeingDrained = true, m.Leaving
		}
	}
	return nodes
}

// withProcess adds the node's figures, if it answers.
func (c *call) withProcess(n node) node {
	if usage, err := c.operator.NodeUsage(n.Name); err == nil {
		n.process = showProcess(usage)
	}
	return n
}

// nodeStates is the state of a virtual host on each node. Every node serves them all.
func (c *call) nodeStates() map[string]string {
	states := map[string]string{}
	for _, n := range c.nodes() {
		states[n.Name] = "nodedown"
		if n.Running {
			states[n.Name] = running
		}
	}
	return states
}

func (c *call) findNode() (node, error) {
	for _, n := range c.nodes() {
		if n.Name == c.param("name") {
			return n, nil
		}
	}
	return node{}, notFound("no node '%s'", c.param("name"))
}

func listNodes(c *call) error { return sendList(c, convert(c.nodes(), c.withProcess)) }

func getNode(c *call) error {
	n, err := c.findNode()
	if err != nil {
		return err
	}
	return c.sendObject(c.withProcess(n))
}

// nodeMemory has only the totals. RabbitMQ's breakdown is by the parts of Erlang's runtime.
type nodeMemory struct {
	Memory struct {
		Strategy string `json:"strategy"` // This names the total that mem_used is.
		Total    struct {
			Resident  int64 `json:"rss,omitempty"`
			Allocated int64 `json:"allocated"`
		} `json:"total"`
	} `json:"memory"`
}

func getNodeMemory(c *call) error {
	n, err := c.findNode()
	if err != nil {
		return err
	}
	usage, err := c.operator.NodeUsage(n.Name)
	if err != nil {
		return err
	}
	var shown nodeMemory
	shown.Memory.Strategy = "allocated"
	shown.Memory.Total.Resident = usage.ResidentBytes
	shown.Memory.Total.Allocated = usage.MemoryBytes
	return c.sendObject(shown)
}
