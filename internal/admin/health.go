package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
)

// health has the shape of RabbitMQ's health checks, so that probes carry over.
type health struct {
	Status   string  `json:"status"`
	Reason   string  `json:"reason,omitempty"`
	Port     int     `json:"port,omitempty"`
	Protocol string  `json:"protocol,omitempty"`
	Alarms   []alarm `json:"alarms,omitempty"`
}

type alarm struct {
	Node     string `json:"node"`
	Resource string `json:"resource"`
}

// sendHealth completes h with the verdict, and answers with it.
func (c *call) sendHealth(h health, failure error) error {
	if failure != nil {
		h.Status, h.Reason = "failed", failure.Error()
		return c.sendStatus(http.StatusServiceUnavailable, h)
	}
	h.Status = "ok"
	return c.send(h)
}

func checkReady(c *call) error { return c.sendHealth(health{}, c.Broker.Health()) }

func checkVhost(c *call) error {
	if _, err := c.operator.VirtualHosts(c.vhost()); err != nil {
		return err
	}
	return checkReady(c)
}

func checkAlarms(c *call) error {
	var alarms []alarm
	var reasons []string
	raise := func(resource string, reason broker.Alarm) {
		alarms, reasons = append(alarms, alarm{c.node, resource}), append(reasons, string(reason))
	}
	status := c.Broker.Status()
	if status.Storage.LowOnDisk {
		raise("disk", broker.LowOnDisk)
	}
	if status.LowOnMemory {
		raise("memory", broker.LowOnMemory)
	}
	if alarms == nil {
		return c.sendHealth(health{}, nil)
	}
	return c.sendHealth(health{Alarms: alarms}, fmt.Errorf("publishers are held back: the node is %s", strings.Join(reasons, " and ")))
}

func checkPort(c *call) error {
	port, err := strconv.Atoi(c.param("port"))
	if err != nil {
		return badRequest("the port must be a number")
	}
	if !slices.ContainsFunc(c.listeners(), func(l listener) bool { return l.Port == port }) {
		err = fmt.Errorf("nothing listens on port %d", port)
	}
	return c.sendHealth(health{Port: port}, err)
}

// protocolAliases are other names by which probes ask for a listener.
var protocolAliases = map[string]string{
	"amqp091": "amqp", "amqp0-9-1": "amqp", "amqp10": "amqp", "amqp1.0": "amqp", "amqps": "amqp/ssl",
}

func checkProtocol(c *call) error {
	asked := strings.ToLower(c.param("protocol"))
	protocol := cmp.Or(protocolAliases[asked], asked)
	var failure error
	if !slices.ContainsFunc(c.Listeners, func(l Listener) bool { return l.Protocol == protocol }) {
		failure = fmt.Errorf("nothing listens for the protocol '%s'", asked)
	}
	return c.sendHealth(health{Protocol: protocol}, failure)
}
