package admin

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// health has the shape of RabbitMQ's health checks, so that probes carry over.
type health struct {
	Status   string `json:"status"`
	Reason   string `json:"reason,omitempty"`
	Port     int    `json:"port,omitempty"`
	Protocol string `json:"protocol,omitempty"`
}

// sendHealth answers with passed unless there is a failure.
func (c *call) sendHealth(passed health, failure error) error {
	if failure != nil {
		return c.sendStatus(http.StatusServiceUnavailable, health{Status: "failed", Reason: failure.Error()})
	}
	passed.Status = "ok"
	return c.send(passed)
}

func checkReady(c *call) error { return c.sendHealth(health{}, c.Broker.Health()) }

func checkVhost(c *call) error {
	if _, err := c.operator.VirtualHosts(c.vhost()); err != nil {
		return err
	}
	return checkReady(c)
}

func checkAlarms(c *call) error {
	var failure error
	if r := c.resources(); r.MemoryAlarm || r.DiskFreeAlarm {
		failure = errors.New("the node is short of memory or disk space")
	}
	return c.sendHealth(health{}, failure)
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
