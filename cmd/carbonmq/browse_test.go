package main

import (
	"testing"

	"github.com/Azure/go-amqp"
)

func TestBrowseAndReceiveShowATextBodyWithItsSubjectAndGroup(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare q")
	conn, err := amqp.Dial(t.Context(), "amqp://guest:guest@"+b.amqpAddr, nil)
	check(t, err)
	defer conn.Close()
	session, err := conn.NewSession(t.Context(), nil)
	check(t, err)
	sender, err := session.NewSender(t.Context(), "/queues/q", nil)
	check(t, err)
	properties := &amqp.MessageProperties{Subject: new("order"), GroupID: new("europe")}
	check(t, sender.Send(t.Context(), &amqp.Message{Value: "hello", Properties: properties}, nil))

	contains(t, b.do("queue browse q"), "SUBJECT  GROUP   BYTES  BODY", "order    europe  5      hello")
	contains(t, b.do("receive q --json"), `"body":"hello"`, `"subject":"order"`, `"group_id":"europe"`)
}
