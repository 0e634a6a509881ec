//go:build browser

package browser

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestQueueFromDeclareToDelete(t *testing.T) {
	n, p := start(t)
	p.expectFailed("400", "404")
	p.press("Queues")
	p.see("main", "No queues yet.")
	p.press("Declare a queue")
	p.fill("Name", "orders/eu", "Type", "quorum", "Arguments", "x-max-length")
	p.press("Declare")
	p.see("dialog .problem", `"x-max-length" is not of the form name = value`)
	p.fill("Arguments", "x-max-length = many")
	p.press("Declare")
	p.see("dialog .problem", "'x-max-length'")
	p.inspect("declare-queue")
	p.fill("Arguments", "x-max-length = 100\nx-dead-letter-exchange = dead")
	p.submit("Declare", "Declared the queue orders/eu")
	p.see(card("Details"), "quorum", "x-max-length = 100", `x-dead-letter-exchange = "dead"`)

	p.press("Add a binding")
	p.fill("From exchange", "amq.t")
	p.count(`datalist option[value="amq.topic"]`, 1)
	p.fill("From exchange", "amq.topic", "Binding key", "eu.#", "Arguments", "note = 1")
	p.inspect("bind")
	p.submit("Bind", "Added the binding")
	n.WantConfirmed("amq.topic", "eu.paris", harness.Persistent("bound", nil))
	p.pressIn("eu.#", "Unbind")
	p.submit("Remove binding", "Removed the binding")
	n.wantAPI("exchanges/%2F/amq.topic/bindings/source", "[]")

	p.press("Publish a message")
	p.fill("Body", "direct")
	p.submit("Publish", "Published")
	p.see(card("Messages"), "bound", "direct")

	for _, key := range []string{kb.Escape, kb.Enter} {
		p.press("Purge")
		p.see("dialog", "2 messages")
		p.do(chromedp.KeyEvent(key))
		p.count("dialog", 0)
		n.wantReady("orders/eu", 2)
	}
	p.press("Purge")
	p.submit("Purge queue", "Purged")
	n.wantReady("orders/eu", 0)

	p.press("Delete")
	p.submit("Delete queue", "Deleted the queue")
	p.see("main", "No queues yet.")
}

func TestBrowseMoveAndSendBack(t *testing.T) {
	n, p := start(t)
	p.expectFailed("404")
	n.queue("dead", nil)
	n.queue("work", amqp091.Table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"})
	for i := range 23 {
		n.WantConfirmed("", "work", harness.Persistent(fmt.Sprintf("job %02d", i+1), amqp091.Table{"id": int64(1<<62 + 1)}))
	}
	p.visit("queue", "name", "work")
	p.see(".pager", "1–10 of 23")
	p.press("job 01")
	p.see("details[open]", "id = 4611686018427387905")
	p.press("Next")
	p.see(".messages", "job 11", "job 20")
	p.press("Last")
	p.count(".messages > li", 3)

	p.press("Move messages")
	p.fill("To queue", "nowhere", "How many", "4")
	p.press("Move")
	p.see("dialog .problem", "no queue 'nowhere'")
	p.fill("To queue", "dead")
	p.submit("Move", "Moved 4 messages to dead")
	p.see(".pager", "11–19 of 19")

	d, _, err := n.Get("work", false)
	harness.Must(t, err)
	if string(d.Body) != "job 05" || d.Redelivered {
		t.Fatalf("after browsing, the head is %q, redelivered %v", d.Body, d.Redelivered)
	}
	harness.Must(t, d.Reject(false))
	harness.Await(t, "the dead letter arrives", func() bool {
		q, err := n.QueueDeclarePassive("dead", true, false, false, false, nil)
		return err == nil && q.Messages == 5
	})
	p.visit("queue", "name", "dead")
	p.see(".messages", "dead: rejected")
	p.press("Send dead letters back")
	p.submit("Send back", "Sent 1 message back. Left 4 messages")
	n.wantReady("work", 19)
}

func TestMoveGoesOnPastOneRequest(t *testing.T) {
	n, p := start(t)
	n.queue("from", nil)
	n.queue("to", nil)
	large := strings.Repeat("x", 9<<20)
	n.fill("from", large, large, large)
	p.visit("queue", "name", "from")
	p.count(".messages > li", 3)
	p.press("Move messages")
	p.fill("To queue", "to")
	p.submit("Move", "Moved 3 messages")
	n.wantReady("to", 3)
}

func TestTenThousandQueuesComeByThePage(t *testing.T) {
	n, p := start(t)
	queues := make([]string, 10_000)
	for i := range queues {
		queues[i] = fmt.Sprintf(`{"vhost": "/", "name": "q-%05d", "durable": true}`, i)
	}
	n.change(http.MethodPost, "definitions", `{
		"vhosts": [{"name": "other"}],
		"permissions": [{"vhost": "other", "user": "guest", "configure": ".*", "write": ".*", "read": ".*"}],
		"queues": [{"vhost": "other", "name": "zebra", "durable": true},`+strings.Join(queues, ",")+`]}`)
	n.fill("q-07777", "the only message")
	const firstRow = "tbody tr:first-child"

	p.press("Queues")
	p.see(".pager", "1–50 of 10,001")
	p.count("tbody tr", 50)
	p.see(firstRow, "q-00000 / classic durable 0 0 0")
	p.press("Next")
	p.see(firstRow, "q-00050")
	p.do(chromedp.Reload())
	p.see(firstRow, "q-00050")
	p.expectFailed("400") // the page is out of range
	p.visit("queues", "page", "999")
	p.see(firstRow, "zebra")
	p.press("Ready")
	p.see(firstRow, "q-07777")
	p.fill("Search", "Q-0999")
	p.see(".total", "10 found")
	p.fill("Search", "", "Virtual host", "other")
	p.see(".total", "1 in all")
	largest := `performance.getEntriesByType("resource").every((r) => r.decodedBodySize < 50_000)`
	if p.text(largest) != "true" {
		t.Error("the page fetched far more than it shows")
	}

	p.press("Bindings")
	p.see(firstRow, "zebra")
	p.fill("Virtual host", "", "Search", "q-0424")
	p.see(".total", "10 found")
}
