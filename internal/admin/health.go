package admin

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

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
	reason   broker.Alarm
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

func checkReady(c *call) error { return c.sendHealth(health{}, c.publicHealth()) }

func checkVhost(c *call) error {
	if _, err := c.operator.VirtualHosts(c.vhost()); err != nil {
		return err
	}
	return checkReady(c)
}

// checkNode asks of another node only that it answers.
func checkNode(c *call) error {
	n, err := c.findNode()
	if err != nil {
		return err
	}
	if n.Name == c.node {
		return checkReady(c)
	}
	_, failure := c.operator.NodeUsage(n.Name)
	return c.sendHealth(health{}, failure)
}

// checkCertificate fails if the listeners' certificate expires within the time of the path.
func checkCertificate(c *call) error {
	within, err := strconv.ParseUint(c.param("within"), 10, 16)
	if err != nil {
		return badRequest("the time must be a whole number from 0 to 65535")
	}
	n, now := int(within), c.Clock.Now()
	deadlines := map[string]time.Time{
		"days": now.AddDate(0, 0, n), "weeks": now.AddDate(0, 0, 7*n), "months": now.AddDate(0, n, 0), "years": now.AddDate(n, 0, 0),
	}
	deadline, known := deadlines[c.param("unit")]
	if !known {
		return badRequest("the unit must be days, weeks, months or years")
	}
	return c.sendHealth(health{}, c.certificateLastsUntil(deadline))
}

func (c *call) certificateLastsUntil(deadline time.Time) error {
	if c.TLS == nil {
		return nil
	}
	// This is what a client would be served, so a renewed file counts at once.
	served, err := c.TLS.GetConfigForClient(&tls.ClientHelloInfo{})
	if err != nil {
		return err
	}
	for _, certificate := range served.Certificates {
		if expiry := certificate.Leaf.NotAfter; expiry.Before(deadline) {
			return fmt.Errorf("the TLS certificate expires at %s", expiry.Format(time.RFC3339))
		}
	}
	return nil
}

var alarmResources = map[broker.Alarm]string{broker.LowOnDisk: "disk", broker.LowOnMemory: "memory"}

func alarmOn(node string, reason broker.Alarm) alarm {
	return alarm{node, alarmResources[reason], reason}
}

func (c *call) localAlarms() (alarms []alarm) {
	status := c.Broker.Status()
	if status.Storage.LowOnDisk {
		alarms = append(alarms, alarmOn(c.node, broker.LowOnDisk))
	}
	if status.LowOnMemory {
		alarms = append(alarms, alarmOn(c.node, broker.LowOnMemory))
	}
	return alarms
}

func checkLocalAlarms(c *call) error { return c.sendAlarms(c.localAlarms()) }

func checkAlarms(c *call) error {
	alarms := c.localAlarms()
	if s := c.Broker.ClusterStatus(); s != nil {
		for _, n := range s.Nodes {
			if n.Name != c.node && n.Alarm != "" {
				alarms = append(alarms, alarmOn(n.Name, broker.Alarm(n.Alarm)))
			}
		}
	}
	return c.sendAlarms(alarms)
}

func (c *call) sendAlarms(alarms []alarm) error {
	if alarms == nil {
		return c.sendHealth(health{}, nil)
	}
	var reasons []string
	for i, a := range alarms {
		switch {
		case i > 0 && a.Node == alarms[i-1].Node:
			reasons = append(reasons, string(a.reason))
		case a.Node == c.node:
			reasons = append(reasons, "the node is "+string(a.reason))
		default:
			reasons = append(reasons, fmt.Sprintf("node %s is %s", a.Node, a.reason))
		}
	}
	return c.sendHealth(health{Alarms: alarms}, fmt.Errorf("publishers are held back: %s", strings.Join(reasons, " and ")))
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
