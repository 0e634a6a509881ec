package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
)

// sendNumbered sends durable messages whose bodies are their numbers, padded with dots to size.
func (b *runningBroker) sendNumbered(queue string, count, size int) {
	b.t.Helper()
	session, err := b.dial().Conn().NewSession(b.ctx, nil)
	check(b.t, err)
	sender, err := session.NewSender(b.ctx, "/queues/"+queue, nil)
	check(b.t, err)
	var receipts []amqp.SendReceipt
	for i := range count {
		number := fmt.Sprint(i)
		m := amqp.NewMessage([]byte(number + strings.Repeat(".", max(0, size-len(number)))))
		m.Header = &amqp.MessageHeader{Durable: true}
		receipt, err := sender.SendWithReceipt(b.ctx, m, nil)
		check(b.t, err)
		receipts = append(receipts, receipt)
	}
	for _, receipt := range receipts {
		outcome, err := receipt.Wait(b.ctx)
		check(b.t, err)
		check(b.t, outcomeError(outcome, queue))
	}
}

// bodies browses a queue, and returns the bodies without the padding of sendNumbered.
func (s shell) bodies(queue string, flags ...string) string {
	s.t.Helper()
	var bodies []string
	for _, m := range decode[[]sighting](s.t, s.ok(append([]string{"queue", "browse", queue, "--json"}, flags...)...)) {
		bodies = append(bodies, strings.TrimRight(m.Payload, "."))
	}
	return strings.Join(bodies, " ")
}

func TestBrowseGoesThroughPages(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare q")
	b.sendNumbered("q", pageMessages+5, previewBytes+1)
	equal(t, b.bodies("q", "--offset", "7", "--count", "2"), "7 8")
	all := strings.Fields(b.bodies("q", "--count", "0"))
	equal(t, len(all), pageMessages+5)
	equal(t, all[len(all)-1], "1004")
	equal(t, b.bodies("q", "--offset", "2000"), "")

	r := b.run(b.command("queue", "browse", "q"))
	contains(t, r.stdout, "....…\n")
	equal(t, r.stderr, "20 of 1005 shown; go on with --offset 20\n")
	contains(t, b.do("receive q --json"), `"body":"0.`, `"delivery_count":0`)
}

func TestMoveTakesAsManyStepsAsItNeeds(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare from to", "queue declare small --arg x-max-length=5 --arg x-overflow=reject-publish")
	b.sendNumbered("from", 8, 4*mebibyte)
	b.refuses(1, map[string]string{"queue move from nope": "no queue 'nope'", "queue move to nope": "no queue 'nope'", "queue move from from": "cannot move"})
	b.refuses(2, map[string]string{"queue move from to --count 0": "leave the flag out"})

	equal(t, b.do("queue move from to --count 7"), "moved 7 messages from queue from to queue to; 1 left\n")
	equal(t, b.do("queue move from to --json"), `{"moved":1,"skipped":0,"messages_ready":0}`+"\n")
	contains(t, b.fails(1, "queue", "move", "to", "small"), "stopped after moving 4 messages")
	equal(t, b.bodies("small")+" | "+b.bodies("to"), "0 1 2 3 | 4 5 6 7")
}

func TestReviveLeavesOthersAndDoesNotChaseMessagesThatDieAgain(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do(
		"queue declare dead --bind amq.fanout",
		"queue declare work --arg x-dead-letter-exchange=amq.fanout",
		"policy set full ^work$ max-length=0",
		"send dead plain",
		"send work first --bcc secret",
		"send work second",
	)
	browsed := b.do("queue browse dead") + b.do("queue browse dead --json")
	contains(t, browsed, "work (maxlen)")
	equal(t, strings.Contains(browsed, "secret"), false)
	contains(t, b.do("queue revive dead"), "revived 2 messages")

	b.do("policy delete full")
	equal(t, b.do("queue revive dead"), "revived 2 messages from queue dead; 1 left, of which 1 never died or died in a queue that is gone\n")
	equal(t, b.bodies("work")+" | "+b.bodies("dead"), "first second | plain")
	contains(t, b.do("queue revive dead"), "revived 0 messages")
}

func TestDelayedMessagesAreListedAndCancelled(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do(
		"exchange declare later --type x-delayed-message --arg x-delayed-type=direct",
		"send /exchanges/later/k third --delay 3h",
		"send /exchanges/later/k first --delay 1h --cc open --bcc secret",
		"send /exchanges/later/k second --delay 2h",
	)
	listed := b.do("delayed list later --json")
	held := decode[[]sighting](t, listed)
	equal(t, held[0].Payload, "first")
	table := b.do("delayed list later")
	contains(t, table, "open", formatMillis(held[0].DueAt))
	equal(t, strings.Contains(listed+table, "secret"), false)

	cancel := "delayed cancel later " + held[1].ID
	b.do(cancel, cancel+" --if-exists")
	b.refuses(1, map[string]string{cancel: "holds no message", "delayed list amq.topic": "carbonmq delayed count"})
	b.refuses(2, map[string]string{"delayed cancel later": "--all", cancel + " --all": "either"})
	equal(t, b.do("delayed count later"), "2\n")
	equal(t, decode[[]sighting](t, b.do("delayed list later --json"))[1].Payload, "third")
	equal(t, b.do("delayed cancel later --all --json"), `{"cancelled":2}`+"\n")
	equal(t, b.do("delayed count --json"), `[{"exchange":"later","messages_held":0}]`+"\n")
}
