package harness

import (
	"crypto/rand"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/Azure/go-amqp"
)

// Table holds arguments, annotations or application properties.
type Table = map[string]any

// Unique returns a name that no other test or run uses.
func Unique(prefix string) string {
	return prefix + "-" + strings.ToLower(rand.Text()[:12])
}

// QueueAddress returns the v2 address of a queue.
func QueueAddress(queue string) string {
	return "/queues/" + escape(queue)
}

// ExchangeAddress returns the v2 address of an exchange and a routing key.
// The empty name stands for the default exchange.
func ExchangeAddress(exchange, key string) string {
	switch {
	case exchange == "":
		return QueueAddress(key)
	case key == "":
		return "/exchanges/" + escape(exchange)
	default:
		return "/exchanges/" + escape(exchange) + "/" + escape(key)
	}
}

func escape(segment string) string {
	return strings.ReplaceAll(url.QueryEscape(segment), "+", "%20")
}

// Durable returns a durable message with one data section.
func Durable(body string) *amqp.Message {
	return Annotated(body, nil)
}

// Annotated returns a durable message with message annotations.
func Annotated(body string, annotations amqp.Annotations) *amqp.Message {
	return &amqp.Message{
		Header:      &amqp.MessageHeader{Durable: true, Priority: 4},
		Annotations: annotations,
		Data:        [][]byte{[]byte(body)},
	}
}

// Delayed returns a durable message that a delayed exchange holds.
func Delayed(body string, delay time.Duration) *amqp.Message {
	return Annotated(body, amqp.Annotations{"x-delay": delay.Milliseconds()})
}

// Body returns the first data section as text.
func Body(m *amqp.Message) string {
	return string(m.GetData())
}

// Bodies returns the body of each message.
func Bodies(messages []*amqp.Message) []string {
	bodies := make([]string, len(messages))
	for i, m := range messages {
		bodies[i] = Body(m)
	}
	return bodies
}

// Numbered returns prefix followed by 0, 1 and so on, n strings in all.
func Numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = prefix + strconv.Itoa(i)
	}
	return names
}

// Visible returns every section of a delivery as bytes, to search for what
// must not be there.
func Visible(m *amqp.Message) string {
	wire, err := m.MarshalBinary()
	if err != nil {
		panic("harness: go-amqp cannot encode what it decoded: " + err.Error())
	}
	return string(wire)
}
