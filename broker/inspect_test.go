package broker_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func TestExplainNamesEveryStep(t *testing.T) {
	f := start(t)
	f.exchange("inner", "direct", table{"alternate-exchange": "amq.fanout"})
	f.queue("eu", nil)
	f.queue("rest", nil)
	f.bind("amq.topic", "eu", "eu.*")
	f.bindExchange("amq.topic", "inner", "us.#")
	f.bind("amq.fanout", "rest", "")
	e, err := f.Explain(f.scan(via("amq.topic", "eu.sale", "").with("x-cc", []string{"typo"}).with("x-bcc", []string{"us.sale"})))
	must(t, err)
	var steps []string
	for _, s := range e.Steps {
		steps = append(steps, fmt.Sprint(s.Source, ">", s.Destination, " ", s.KeyIndex, s.Alternate))
	}
	want := []string{"amq.topic>eu 0 false", "amq.topic>inner 2 false", "inner>amq.fanout -1 true", "amq.fanout>rest -1 false"}
	keys := []broker.KeyVerdict{{Key: "eu.sale", Kind: "address", Matched: true}, {Key: "typo", Kind: "cc"}, {Key: "us.sale", Kind: "bcc", Matched: true}}
	if !slices.Equal(steps, want) || !slices.Equal(e.Keys, keys) || !slices.Equal(e.Queues, []string{"eu", "rest"}) {
		t.Fatalf("steps %q, keys %v, queues %q", steps, e.Keys, e.Queues)
	}
	f.expect("eu")
}

func (f *fixture) sighted(all *[]string) func(*broker.Sighting) {
	return func(s *broker.Sighting) {
		if len(s.Message.BCC) > 0 {
			f.t.Error("a sighting has BCC keys")
		}
		*all = append(*all, f.receive(&broker.Delivery{Message: s.Message}).body)
	}
}

func TestBrowsingFollowsDeliveryOrderAndChangesNothing(t *testing.T) {
	f := start(t)
	f.queue("q", table{"x-max-priority": 2})
	var drafts []*draft
	for i := range 4000 {
		d := to("q", fmt.Sprint(i)).with("x-bcc", []string{"secret"})
		d.Header.Priority, d.Header.Durable = uint8(i%3), i%5 != 0
		drafts = append(drafts, d)
	}
	f.send(drafts...)
	c := f.consumer(broker.ConsumerSpec{Queue: "q"}, 3)
	f.take(c)
	c.Close(release)
	var seen []string
	for offset := 0; offset < 4500; offset += 900 {
		must(t, second(f.Browse("q", broker.Page{Offset: offset, Limit: 900}, f.sighted(&seen))))
	}
	if got := f.expect("q", seen...); len(got) != 4000 || !got[3].Header.FirstAcquirer {
		t.Fatalf("%d messages, the fourth with %+v", len(got), got[3].Header)
	}
}

func TestMoveIsAllOrNothing(t *testing.T) {
	f := start(t)
	f.queue("from", nil)
	f.queue("to", table{"x-max-length": 2, "x-overflow": "reject-publish"})
	f.fill("from", "a", "b", "c")
	wantCode(t, second(f.Move("from", "to", 3)), broker.LimitReached)
	moved, err := f.Move("from", "to", 2)
	if must(t, err); moved.Moved != 2 || moved.Ready != 1 {
		t.Fatalf("%+v", moved)
	}
	f.cutPower()
	f.expect("from", "c")
	f.expect("to", "a", "b")
}

func TestDeadLettersGoBackWhereTheyDied(t *testing.T) {
	f := start(t)
	f.queue("dead", nil)
	f.fill("dead", "never died")
	for _, q := range []string{"a", "b"} {
		f.queue(q, deadLetterTo("dead"))
		f.fill(q, "of "+q)
		f.drain(q, reject)
	}
	moved, err := f.Revive("dead", 10)
	if must(t, err); moved.Moved != 2 || moved.Skipped != 1 {
		t.Fatalf("%+v", moved)
	}
	f.expect("dead", "never died")
	f.expect("a", "of a")
	f.expect("b", "of b")
}

func TestCancelledMessagesNeverArrive(t *testing.T) {
	f := start(t)
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.queue("q", nil)
	f.bind("later", "q", "")
	for _, seconds := range []int{3, 1, 4, 2} {
		f.send(via("later", "", fmt.Sprint(seconds)).with("x-delay", seconds*1000).with("x-bcc", []string{"secret"}))
	}
	var seen []string
	var ids []uint64
	held, err := f.BrowseHeld("later", broker.Page{Offset: 1, Limit: 2}, func(s *broker.Sighting) {
		f.sighted(&seen)(s)
		ids = append(ids, s.ID)
	})
	if must(t, err); held != 4 || !reflect.DeepEqual(seen, []string{"2", "3"}) {
		t.Fatalf("%d held, of which %q", held, seen)
	}
	for _, want := range []int{1, 0} {
		if n, _, err := f.CancelHeld("later", []uint64{ids[0], 99}); n != want || err != nil {
			t.Fatalf("cancelled %d, want %d: %v", n, want, err)
		}
	}
	f.cutPower()
	f.clock.Advance(3500 * time.Millisecond)
	if n, _, err := f.CancelAllHeld("later"); n != 1 || err != nil {
		t.Fatalf("cancelled %d: %v", n, err)
	}
	f.clock.Advance(time.Hour)
	f.expect("q", "1", "3")
}
