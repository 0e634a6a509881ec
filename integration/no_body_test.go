package integration

import (
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestMessageWithoutABodyReachesBothProtocols(t *testing.T) {
	t.Parallel()
	c, channel := dial(t), dial091(t)
	queue := c.Queue(nil)
	large := strings.Repeat("x", 2<<20)
	for name, sent := range map[string]*amqp.Message{
		"header":            {Header: &amqp.MessageHeader{Durable: true}},
		"properties":        {ApplicationProperties: table{"ping": true}},
		"footer":            {ApplicationProperties: table{"ping": true}, Footer: amqp.Annotations{"x-sum": "0"}},
		"large properties":  {ApplicationProperties: table{"ping": true, "filler": large}},
		"large annotations": {Annotations: amqp.Annotations{"x-filler": large}},
	} {
		c.Publish(harness.QueueAddress(queue), sent, sent)

		d := channel.Take(queue)
		wantEqual(t, name+": payload and type", string(d.Body)+d.Type, "")
		wantEqual(t, name+": header", d.Headers["ping"], sent.ApplicationProperties["ping"])

		got := c.WantQueue(queue, "")[0]
		wantEqual(t, name+": has a body", got.Data != nil || got.Value != nil, false)
		wantEqual(t, name+": application properties", got.ApplicationProperties, sent.ApplicationProperties)
		wantEqual(t, name+": footer", got.Footer, sent.Footer)
	}
}
