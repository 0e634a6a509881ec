package broker_test

import (
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

func (d *draft) lasting(ttl time.Duration) *draft {
	d.Header.TTL = ttl
	return d
}

func TestMoveLetsExpiredMessagesDie(t *testing.T) {
	onEachStage(t, func(s stage) {
		s.queue("dead", nil)
		s.queue("to", nil)
		s.queue("from", table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"})
		s.send(to("from", "first"), to("from", "expired").lasting(time.Second), to("from", "second"))
		s.pass(2 * time.Second)
		moved, err := s.Move("from", "to", 2)
		must(s.t, err)
		if moved.Moved != 2 || moved.Ready != 0 {
			s.t.Fatalf("got %+v", moved)
		}
		s.pass(time.Second)
		s.expect("to", "first", "second")
		if reason := s.expect("dead", "expired")[0].Annotations["x-last-death-reason"]; reason != "expired" {
			s.t.Fatalf("it died of %v", reason)
		}
	})
}

func TestReviveLetsExpiredDeadLettersDie(t *testing.T) {
	onEachStage(t, func(s stage) {
		s.queue("dead", nil)
		s.queue("work", table{"x-dead-letter-exchange": "", "x-dead-letter-routing-key": "dead"})
		s.fill("dead", "never died")
		policy := broker.Policy{VirtualHost: "/", Name: "p", Pattern: "dead", Definition: table{"message-ttl": 1000}}
		must(s.t, second(s.operator().PutPolicy(policy)))
		s.fill("work", "stale")
		s.drain("work", reject)
		s.pass(3 * time.Second)
		must(s.t, second(s.Revive("dead", 10)))
		s.pass(time.Second)
		s.expect("work")
		s.expect("dead", "never died")
	})
}

func TestMovedMessageKeepsWhatIsLeftOfItsOwnTTL(t *testing.T) {
	onEachStage(t, func(s stage) {
		s.queue("from", table{"x-message-ttl": 10_000})
		s.queue("via", nil)
		s.queue("to", nil)
		s.send(to("from", "8 s").lasting(8*time.Second), to("from", "12 s").lasting(12*time.Second),
			to("from", "20 s").lasting(20*time.Second), to("from", "for good"))
		for _, step := range [][2]string{{"from", "via"}, {"via", "to"}} {
			s.pass(3 * time.Second)
			must(s.t, second(s.Move(step[0], step[1], 10)))
		}
		s.pass(7 * time.Second)
		s.expect("to", "20 s", "for good")
	})
}
