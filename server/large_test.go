package server

import (
	"strings"
	"testing"

	amqp091 "github.com/rabbitmq/amqp091-go"
)

func TestLargeMessageArrivesWholeOnEveryPortInBothProtocols(t *testing.T) {
	s := newSite(t)
	body := strings.Repeat("0123456", mib/5)
	for way, dial := range s.ways(nil) {
		s.roundTrip(s.logIn(dial()), body)

		login := &amqp091.PlainAuth{Username: "ada", Password: password}
		conn, err := amqp091.Open(dial(), amqp091.Config{SASL: []amqp091.Authentication{login}, Vhost: "/"})
		must(t, err)
		channel, err := conn.Channel()
		must(t, err)
		must(t, channel.Publish("", "q", false, false, amqp091.Publishing{Body: []byte(body)}))
		d, _, err := channel.Get("q", true)
		must(t, err)
		if string(d.Body) != body {
			t.Errorf("%s: sent %d bytes and got %d others", way, len(body), len(d.Body))
		}
		must(t, conn.Close())
	}
}
