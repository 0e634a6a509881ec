package main

import (
	"errors"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/adminclient"
	"github.com/carbonmq/carbonmq/internal/client"
)

func advises(t *testing.T, line, fitting, unfitting string) {
	t.Helper()
	contains(t, line, fitting)
	if strings.Contains(line, unfitting) {
		t.Errorf("%q does not fit: %s", unfitting, line)
	}
}

func TestHintsFitTheirErrors(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	advises(t, b.fails(1, "queue", "declare", "q", "--type", "odd"), "correct --type", "delete")
	advises(t, b.fails(1, "queue", "declare", "amq.mine"), "use another", "a user who")
	advises(t, b.fails(1, "queue", "list", "--url", "amqp://guest:wrong@"+b.amqpAddr), "password in --url", "loopback")
	advises(t, b.fails(1, "user", "list", "--http-url", "http://guest:wrong@"+b.httpAddr), "password in --http-url", "USER:PASSWORD")

	_, err := b.dial().DeclareQueue(b.ctx, "private", client.QueueOptions{Exclusive: true})
	check(t, err)
	advises(t, b.fails(1, "queue", "purge", "private"), "connection list", "--help")
	advises(t, b.fails(1, "receive", "private"), "connection list", "a user who")

	b.ok("vhost", "limits", "set", "/", "max-queues", "1")
	advises(t, b.fails(1, "queue", "declare", "second"), "raise that limit", "use another")
}

func TestHintsForAClusterOrAHostOutOfReach(t *testing.T) {
	t.Parallel()
	advises(t, statusAdvice(&client.StatusError{Status: 503, Reason: "queue 'q' is unavailable"}), "cluster status", "--help")
	advises(t, refusalAdvice(&adminclient.Refusal{Status: 503, Reason: "its leader has changed"}, ""), "cluster status", "correct that")
	advises(t, refusalAdvice(&adminclient.Refusal{Status: 400, Reason: "a node cannot be backed up"}, ""), "definitions export", "try again")
	unavailable := &amqp.Error{Condition: amqp.ErrCondPreconditionFailed, Info: map[string]any{"reason": "unavailable"}}
	advises(t, rejectionAdvice(unavailable, true), "may have it", "check the address")
	advises(t, dialAdvice(errors.Join(new(net.DNSError)), "--url", "it"), "host's name", "serve")
	contains(t, loginAdvice("amqp://guest:guest@broker.example", client.Dialer{}), "loopback")
}

func TestPartialRejectionAdvisesNoDuplicate(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "roomy", "--bind", "amq.fanout")
	b.ok("queue", "declare", "full", "--bind", "amq.fanout", "--arg", "x-max-length=1", "--arg", "x-overflow=reject-publish")
	b.ok("send", "full", "first")
	advises(t, b.fails(1, "send", "/exchanges/amq.fanout", "m"), "/queues/full alone", "try again")
	advises(t, b.fails(1, "send", "roomy", "m", "--cc", "full"), "/queues/full alone", "try again")
	equal(t, b.depth("roomy"), 2)
	advises(t, b.fails(1, "send", "full", "m"), "try again", "duplicate")
}

func TestBrokerOutlivesAHangup(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	check(t, b.process.Process.Signal(syscall.SIGHUP))
	b.ok("health")
	equal(t, b.stop(syscall.SIGTERM), 0)
	contains(t, strings.Join(b.log, "\n"), "SIGHUP changes nothing")
}
