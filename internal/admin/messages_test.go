package admin_test

import (
	"strings"
	"testing"

	amqp10 "github.com/Azure/go-amqp"
)

const delayedExchange = `{"type": "x-delayed-message", "durable": true, "arguments": {"x-delayed-type": "direct"}}`

func TestExplainFollowsEachKeyAndPublishesNothing(t *testing.T) {
	c := start(t)
	c.declare("eu", "audit")
	c.want(201, "POST /api/bindings/%2F/e/amq.topic/q/eu", `{"routing_key": "eu.*"}`)
	c.want(201, "POST /api/bindings/%2F/e/amq.topic/e/amq.fanout", `{"routing_key": "audit"}`)
	c.want(201, "POST /api/bindings/%2F/e/amq.fanout/q/audit", "")
	type key struct {
		Key, Kind string
		Matched   bool
	}
	type step struct{ Source, Destination string }
	type explanation struct {
		Queues []string
		Keys   []key
		Steps  []step
	}
	const explain, keys = "POST /api/exchanges/%2F/amq.topic/explain", `{"routing_key": "eu.a", "cc": ["us.a"], "bcc": ["audit"], "headers": null}`
	equal(t, "explanation", ask[explanation](c, explain, keys), explanation{
		Queues: []string{"audit", "eu"},
		Keys:   []key{{"eu.a", "address", true}, {"us.a", "cc", false}, {"audit", "bcc", true}},
		Steps:  []step{{"amq.topic", "eu"}, {"amq.topic", "amq.fanout"}, {"amq.fanout", "audit"}},
	})
	c.holds("eu", "")

	app := c.addUser("app", "management")
	c.permitApp("", "amq.topic", "")
	app.want(200, explain, keys)
	c.want(201, "PUT /api/topic-permissions/%2F/app", `{"exchange": "amq.topic", "write": "\\.a$", "read": ""}`)
	app.want(401, explain, keys)
}

func TestBrowseChangesNeitherOrderNorCounts(t *testing.T) {
	c := start(t)
	c.want(201, "PUT /api/queues/%2F/q", `{"durable": true, "arguments": {"x-queue-type": "quorum", "x-delivery-limit": 1}}`)
	for _, payload := range strings.Fields("a b c d e") {
		c.publish("amq.default", "q", payload, "")
	}
	for query, want := range map[string]string{"limit=2": "a b", "offset=2&limit=2": "c d", "offset=4": "e", "offset=5": "", "limit=1&encoding=base64": "YQ=="} {
		page := ask[browsed](c, "GET /api/queues/%2F/q/messages?"+query, "")
		equal(t, query, page.payloads(), want)
		equal(t, "total", page.Total, 5)
	}
	c.refused(400, "GET /api/queues/%2F/q/messages?limit=1001", "", "1000")
	c.refused(400, "GET /api/queues/%2F/q/messages?offset=-1", "", "offset")
	equal(t, "deliveries", c.want(200, "GET /api/queues/%2F/q?columns=message_stats.deliver_get", ""), `{"message_stats":{"deliver_get":0}}`)

	ch := must(c.dial091().Channel())(t)
	for _, want := range strings.Fields("a b c d e") {
		d, _, err := ch.Get("q", true)
		if err != nil || string(d.Body) != want || d.Redelivered || d.Headers["x-delivery-count"] != nil {
			t.Errorf("got %+v, %v; want the first delivery of %s", d, err, want)
		}
	}
}

type moved struct{ Moved, Skipped int }

func TestMoveIsAllOrNoneAndObeysPermissions(t *testing.T) {
	c := start(t)
	c.declare("from", "to")
	c.want(201, "PUT /api/queues/%2F/small", `{"durable": true, "arguments": {"x-max-length": 1, "x-overflow": "reject-publish"}}`)
	for _, payload := range strings.Fields("a b c") {
		c.publish("amq.default", "from", payload, "")
	}
	const move = "POST /api/queues/%2F/from/move"
	c.refused(400, move, `{"destination": "small"}`, "small")
	c.refused(404, move, `{"destination": "nowhere"}`, "nowhere")
	c.refused(400, move, `{}`, "destination")
	app := c.addUser("app", "management")
	for _, p := range []struct{ write, read string }{{".*", "^to$"}, {"^to$", ".*"}} {
		c.permitApp(".*", p.write, p.read)
		app.want(401, move, `{"destination": "to"}`)
		app.want(401, "POST /api/queues/%2F/from/revive", "")
	}
	c.holds("from", "a b c")
	c.holds("small", "")

	c.permitApp("", "^amq.default$", "^from$")
	equal(t, "move", ask[moved](app, move, `{"destination": "to", "count": 2}`), moved{Moved: 2})
	c.holds("from", "c")
	c.holds("to", "a b")
}

const deadLettering = `{"durable": true, "arguments": {"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"}}`

func TestReviveSendsEachDeadLetterHome(t *testing.T) {
	c := start(t)
	c.declare("dead")
	c.publish("amq.default", "dead", "stranger", "")
	for _, name := range []string{"one", "two"} {
		c.want(201, "PUT /api/queues/%2F/"+name, deadLettering)
		c.publish("amq.default", name, name, "")
		c.want(200, "POST /api/queues/%2F/"+name+"/get", `{"ackmode": "reject_requeue_false"}`)
	}
	c.holds("dead", "stranger one two")
	equal(t, "revive", ask[moved](c, "POST /api/queues/%2F/dead/revive", ""), moved{Moved: 2, Skipped: 1})
	c.holds("dead", "stranger")
	c.holds("one", "one")
	c.holds("two", "two")
}

func TestHeldMessagesAreListedAndCancelled(t *testing.T) {
	c := start(t)
	c.want(201, "PUT /api/exchanges/%2F/later", delayedExchange)
	c.publish("later", "k", "third", `"x-delay": 9000000`)
	c.publish("later", "k", "first", `"x-delay": 3000000`)
	c.publish("later", "k", "second", `"x-delay": 6000000`)
	const held = " /api/exchanges/%2F/later/held"
	page := ask[browsed](c, "GET"+held, "")
	equal(t, "held", page.payloads(), "first second third")
	equal(t, "count", c.want(200, "GET /api/exchanges/%2F/later?columns=messages_held", ""), `{"messages_held":3}`)

	equal(t, "one", c.want(200, "DELETE"+held+"/"+page.Items[1].ID, ""), `{"cancelled":1}`)
	equal(t, "again", c.want(200, "DELETE"+held+"/"+page.Items[1].ID, ""), `{"cancelled":0}`)
	equal(t, "held", ask[browsed](c, "GET"+held, "").payloads(), "first third")
	equal(t, "all", c.want(200, "DELETE"+held, ""), `{"cancelled":2}`)
	equal(t, "total", ask[browsed](c, "GET"+held, "").Total, 0)
	c.refused(400, "GET /api/exchanges/%2F/amq.direct/held", "", "holds no messages")
}

func TestNoAnswerShowsABCCKey(t *testing.T) {
	c := start(t)
	c.declare("dead")
	c.want(201, "PUT /api/queues/%2F/q", deadLettering)
	c.want(201, "PUT /api/exchanges/%2F/later", delayedExchange)
	c.want(201, "POST /api/bindings/%2F/e/later/q/q", `{"routing_key": "unseen"}`)
	conn := must(amqp10.Dial(t.Context(), "amqp://"+c.amqp, nil))(t)
	defer conn.Close()
	sender := must(must(conn.NewSession(t.Context(), nil))(t).NewSender(t.Context(), "/exchanges/later/open", nil))(t)
	for _, delay := range []string{"0", "3600000"} {
		c.publish("later", "open", "m", `"CC": ["copy"], "BCC": ["unseen"], "x-delay": `+delay)
		m := amqp10.NewMessage([]byte("m"))
		m.Annotations = amqp10.Annotations{"x-cc": []any{"copy"}, "x-bcc": []any{"unseen"}, "x-delay": delay}
		check(t, sender.Send(t.Context(), m, nil))
	}
	for _, line := range []string{
		"GET /api/exchanges/%2F/later/held", "GET /api/queues/%2F/q/messages",
		"POST /api/queues/%2F/q/get", "GET /api/queues/%2F/dead/messages",
	} {
		answer := c.want(200, line, `{"ackmode": "reject_requeue_false", "count": 9}`)
		if strings.Count(answer, `"payload":"m"`) != 2 || strings.Contains(answer, "unseen") || strings.Contains(strings.ToLower(answer), "bcc") {
			t.Errorf("%s: got %s, want two messages and no BCC", line, answer)
		}
	}
}

func TestGetKeepsPropertiesAndBytes(t *testing.T) {
	c := start(t)
	c.declare("q")
	const properties = `{"content_type":"a/b","headers":{"f":1.0,"list":[true,"s"],"n":9007199254740993},"delivery_mode":2,"priority":3,"timestamp":7}`
	c.want(200, "POST /api/exchanges/%2F/amq.default/publish", `{"routing_key": "q", "payload": "/wA=", "payload_encoding": "base64", "properties": `+properties+`}`)
	const get = "POST /api/queues/%2F/q/get"
	equal(t, "message", c.want(200, get, `{"ackmode": "ack_requeue_true", "count": "5"}`),
		`[{"exchange":"","routing_key":"q","redelivered":false,"message_count":0,"properties":`+properties+
			`,"payload":"/wA=","payload_encoding":"base64","payload_bytes":2}]`)
	equal(t, "redelivered", ask[[]fetched](c, get, `{"ackmode": "ack_requeue_false"}`)[0].Redelivered, true)
	equal(t, "rest", c.want(200, get, `{"ackmode": "ack_requeue_false"}`), "[]")
}
