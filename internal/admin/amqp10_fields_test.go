package admin_test

import (
	"testing"

	"github.com/Azure/go-amqp"
)

func TestAMQP10TextBodyShowsAsText(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.declare("q")
	sender := must(c.dial10().NewSender(t.Context(), "/queues/q", nil))(t)
	for _, m := range []*amqp.Message{
		{
			Value: "größe", ApplicationProperties: figures{"k": "v"}, Footer: amqp.Annotations{"x-sum": "1"},
			Properties: &amqp.MessageProperties{Subject: new("order"), GroupID: new("eu"), GroupSequence: new(uint32(0))},
		},
		{Value: []byte{0xff}},
		{Value: ""},
		{Value: true},
		{Data: [][]byte{[]byte("data")}, Properties: &amqp.MessageProperties{Subject: new("short list")}},
	} {
		check(t, sender.Send(t.Context(), m, nil))
	}
	type shown struct {
		Payload    string
		Encoding   string `json:"payload_encoding"`
		Bytes      int    `json:"payload_bytes"`
		Properties figures
	}
	want := []shown{
		{"größe", "string", 7, figures{"subject": "order", "group_id": "eu", "group_sequence": 0.0, "app_id": "eu", "headers": figures{"k": "v"}}},
		{"/w==", "base64", 1, figures{}},
		{"", "string", 0, figures{}},
		{"\x00SwA", "string", 4, figures{"type": "amqp-1.0"}},
		{"data", "string", 4, figures{"subject": "short list"}},
	}
	equal(t, "browse", ask[struct{ Items []shown }](c, "GET /api/queues/%2F/q/messages", "").Items, want)
	equal(t, "cut", ask[browsed](c, "GET /api/queues/%2F/q/messages?limit=1&truncate=3", "").payloads(), "gr")
	equal(t, "get", ask[[]shown](c, "POST /api/queues/%2F/q/get", `{"count": 5, "ackmode": "ack_requeue_false"}`), want)
}
