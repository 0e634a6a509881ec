package integration

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// deadLetterTo returns the arguments of a queue whose dead letters go to another.
func deadLetterTo(queue string, more table) table {
	args := table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": queue}
	maps.Copy(args, more)
	return args
}

func rejectNext(t *testing.T, c *harness.Client, queue string) {
	t.Helper()
	receiver := c.Receiver(queue, 1)
	harness.Must(t, receiver.RejectMessage(harness.Context(t), c.Receive(receiver), nil))
	harness.Must(t, receiver.Close(harness.Context(t)))
}

func forEachClientPair(t *testing.T, test func(*testing.T, publisher, consumer)) {
	for _, from := range protocols {
		for _, to := range protocols {
			t.Run(from.name+" to "+to.name, func(t *testing.T) {
				t.Parallel()
				test(t, from.publisher(t), to.consumer(t))
			})
		}
	}
}

func TestDeadLetterFollowsEveryKeyAndShowsNoBCC(t *testing.T) {
	t.Parallel()
	forEachClientPair(t, func(t *testing.T, p publisher, reader consumer) {
		const secret = "ombudsman"
		c := dial(t)
		front, dlx := c.Exchange("direct", nil), c.Exchange("direct", nil)
		work := c.Queue(table{"x-dead-letter-exchange": dlx})
		c.Bind(front, work, "editor", nil)
		dead := []string{c.BoundQueue(dlx, "editor"), c.BoundQueue(dlx, "printer"), c.BoundQueue(dlx, secret)}
		wantEqual(t, "verdict", p.publish(front, "memo", envelope{key: "editor", cc: []string{"printer"}, bcc: []string{secret}}), confirmed)
		rejectNext(t, c, work)
		for _, queue := range dead {
			d := reader.consume(queue, 1)[0]
			wantEqual(t, "delivery", []any{d.body, d.exchange, d.key, d.cc}, []any{"memo", dlx, "editor", []string{"printer"}})
			if strings.Contains(d.visible, secret) || !strings.Contains(d.visible, "routing-keys") {
				t.Errorf("want a history and no BCC key in %q", d.visible)
			}
			c.WantQueue(queue)
		}
	})
}

func TestDeadLetterKeyReplacesEveryKey(t *testing.T) {
	t.Parallel()
	forEachClientPair(t, func(t *testing.T, p publisher, reader consumer) {
		const secret = "ombudsman"
		c := dial(t)
		dlx := c.Exchange("direct", nil)
		work := c.Queue(table{"x-dead-letter-exchange": dlx, "x-dead-letter-routing-key": "morgue"})
		morgue, bystander := c.BoundQueue(dlx, "morgue"), c.BoundQueue(dlx, work)
		c.Bind(dlx, bystander, "printer", nil)
		c.Bind(dlx, bystander, secret, nil)
		wantEqual(t, "verdict", p.publish("", "memo", envelope{key: work, cc: []string{"printer"}, bcc: []string{secret}}), confirmed)
		rejectNext(t, c, work)
		d := reader.consume(morgue, 1)[0]
		wantEqual(t, "delivery", []any{d.body, d.key, d.cc}, []any{"memo", "morgue", []string(nil)})
		if strings.Contains(d.visible, secret) {
			t.Errorf("a BCC key shows in %q", d.visible)
		}
		c.WantQueue(bystander)
	})
}

func TestEachQueuesCopyDiesAlone(t *testing.T) {
	t.Parallel()
	c := dial(t)
	dead := c.Queue(nil)
	first, second := c.Queue(deadLetterTo(dead, nil)), c.Queue(deadLetterTo(dead, nil))
	c.Publish(harness.QueueAddress(first), harness.Annotated("memo", amqp.Annotations{"x-cc": []any{second}}))
	rejectNext(t, c, first)
	wantEqual(t, "where it died", c.AwaitQueue(dead, "memo")[0].Annotations["x-first-death-queue"], first)
	wantEqual(t, "the other copy's history", c.WantQueue(second, "memo")[0].Annotations["x-opt-deaths"], nil)
}

// takeTime removes a field that the broker's clock sets, and checks its type.
func takeTime(t *testing.T, death table, field string) time.Time {
	t.Helper()
	at, ok := death[field].(time.Time)
	if !ok || time.Since(at).Abs() > time.Hour {
		t.Errorf("%s is %#v, want about now", field, death[field])
	}
	delete(death, field)
	return at
}

func TestHistoryHasTheFormOfTheConsumersProtocol(t *testing.T) {
	t.Parallel()
	for name, publish := range map[string]func(t *testing.T, exchange string){
		"from 1.0": func(t *testing.T, exchange string) {
			m := harness.Annotated("job", amqp.Annotations{"x-cc": []any{"printer"}, "x-bcc": []any{"ombudsman"}})
			m.Header.TTL = time.Hour
			dial(t).Publish(harness.ExchangeAddress(exchange, "editor"), m)
		},
		"from 0-9-1": func(t *testing.T, exchange string) {
			m := harness.Persistent("job", amqp091.Table{"CC": []any{"printer"}, "BCC": []any{"ombudsman"}})
			m.Expiration = "3600000"
			dial091(t).WantConfirmed(exchange, "editor", m)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := dial(t)
			front, fanout := c.Exchange("direct", nil), c.Exchange("fanout", nil)
			for10, for091 := c.BoundQueue(fanout, ""), c.BoundQueue(fanout, "")
			wait := c.Queue(table{"x-message-ttl": 0, "x-dead-letter-exchange": fanout})
			work := c.Queue(deadLetterTo(wait, nil))
			c.Bind(front, work, "editor", nil)
			publish(t, front)
			rejectNext(t, c, work)
			summary := table{
				"x-first-death-queue": work, "x-first-death-reason": "rejected", "x-first-death-exchange": front,
				"x-last-death-queue": wait, "x-last-death-reason": "expired", "x-last-death-exchange": "",
			}

			m := c.Consume(for10, 1)[0]
			for name, want := range summary {
				wantEqual(t, name, m.Annotations[name], want)
			}
			wantEqual(t, "ttl and first-acquirer", []any{m.Header.TTL, m.Header.FirstAcquirer}, []any{time.Duration(0), false})
			deaths := deaths10(t, m)
			for _, death := range deaths {
				wantEqual(t, "last-time", takeTime(t, death, "last-time"), takeTime(t, death, "first-time"))
			}
			wantEqual(t, "x-opt-deaths", deaths, []table{
				{"queue": wait, "reason": "expired", "count": uint64(1), "exchange": "", "routing-keys": []string{wait}},
				{
					"queue": work, "reason": "rejected", "count": uint64(1), "exchange": front,
					"routing-keys": []string{"editor", "printer"}, "ttl": uint32(3600000),
				},
			})

			d := dial091(t).Deliveries(for091, 1)[0]
			wantEqual(t, "expiration", d.Expiration, "")
			for _, death := range d.Headers["x-death"].([]any) {
				takeTime(t, death.(amqp091.Table), "time")
			}
			summary["x-death"] = []any{
				amqp091.Table{"queue": wait, "reason": "expired", "count": int64(1), "exchange": "", "routing-keys": []any{wait}},
				amqp091.Table{
					"queue": work, "reason": "rejected", "count": int64(1), "exchange": front,
					"routing-keys": []any{"editor", "printer"}, "original-expiration": "3600000",
				},
			}
			wantEqual(t, "headers", d.Headers, amqp091.Table(summary))
		})
	}
}

// deaths10 returns a delivery's history, newest first.
func deaths10(t *testing.T, m *amqp.Message) []table {
	t.Helper()
	entries, ok := m.Annotations["x-opt-deaths"].([]map[any]any) // an array; a list would be []any
	if !ok {
		t.Fatalf("x-opt-deaths is %#v", m.Annotations["x-opt-deaths"])
	}
	var deaths []table
	for _, entry := range entries {
		death := table{}
		for field, value := range entry {
			death[fmt.Sprint(field)] = value
		}
		deaths = append(deaths, death)
	}
	return deaths
}

func TestRetryLoopCountsItsRounds(t *testing.T) {
	t.Parallel()
	c := dial(t)
	work := harness.Unique("work")
	wait := c.Queue(deadLetterTo(work, table{"x-message-ttl": 1}))
	c.NamedQueue(work, deadLetterTo(wait, nil))
	c.Fill(work, "job")
	for range 3 {
		rejectNext(t, c, work)
	}
	var got []string
	for _, death := range deaths10(t, c.Consume(work, 1)[0]) {
		got = append(got, fmt.Sprintln(death["queue"], death["reason"], death["count"]))
	}
	wantEqual(t, "history", got, []string{wait + " expired 3\n", work + " rejected 3\n"})
}

func TestLoopWithoutARejectionSkipsOnlyTheQueueThatClosesIt(t *testing.T) {
	t.Parallel()
	c := dial(t)
	dlx := c.Exchange("fanout", nil)
	loop, witness := c.Queue(table{"x-message-ttl": 0, "x-dead-letter-exchange": dlx}), c.BoundQueue(dlx, "")
	c.Bind(dlx, loop, "", nil)
	for _, body := range []string{"first", "second"} {
		c.Fill(loop, body)
		c.AwaitQueue(witness, body)
	}
}
