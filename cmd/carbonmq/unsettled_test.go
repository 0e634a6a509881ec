package main

import (
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
)

func TestShowAndDeleteCountUnsettledMessages(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	b.fill(3)
	session, err := b.dial().Conn().NewSession(b.ctx, nil)
	check(t, err)
	receiver, err := session.NewReceiver(b.ctx, "/queues/q", &amqp.ReceiverOptions{Credit: -1})
	check(t, err)
	check(t, receiver.IssueCredit(2))
	for range 2 {
		_, err := receiver.Receive(b.ctx, nil)
		check(t, err)
	}
	contains(t, strings.Join(strings.Fields(b.ok("queue", "show", "q")), " "), "messages 1 unsettled 2")
	equal(t, b.ok("queue", "delete", "q"), "deleted queue q with 3 messages, 2 of them unsettled\n")
}
