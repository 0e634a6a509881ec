package broker_test

import (
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// A stage is two clients of one broker, or of two nodes of a cluster.
type stage struct {
	*fixture
	other *fixture
	pass  func(time.Duration)
}

func onEachStage(t *testing.T, test func(s stage)) {
	t.Parallel()
	t.Run("one node", func(t *testing.T) {
		f := start(t)
		other := *f
		other.Client = f.connect()
		test(stage{f, &other, f.clock.Advance})
	})
	t.Run("cluster", func(t *testing.T) {
		inThreeNodes(t, func(c *simCluster) {
			time.Sleep(5 * time.Second) // The leaders settle.
			test(stage{c.client("a"), c.client("b"), time.Sleep})
		})
	})
}

func forEachTypeAndStage(t *testing.T, test func(s stage, singleActive table)) {
	t.Parallel()
	for _, queueType := range []string{"classic", "quorum"} {
		t.Run(queueType, func(t *testing.T) {
			onEachStage(t, func(s stage) { test(s, table{"x-queue-type": queueType, "x-single-active-consumer": true}) })
		})
	}
}

// arrived takes what a consumer has once the broker has had a moment.
func (s stage) arrived(c *broker.Consumer) []received {
	s.pass(20 * time.Millisecond)
	return s.take(c)
}

func (s stage) operator() *broker.Operator {
	o, err := s.broker.Operator(s.broker.LoginAs("guest"))
	must(s.t, err)
	return o
}

func TestConsumersThatCloseTogetherReturnTheirMessagesFirst(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, singleActive table) {
		s.queue("q", singleActive)
		s.fill("q", "1", "2", "3", "4")
		active := s.consumer(broker.ConsumerSpec{Queue: "q", Prefetch: 2}, 10)
		sibling := s.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		successor := s.other.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		s.want(s.arrived(active), "1", "2")
		broker.CloseConsumers([]*broker.Consumer{sibling, active, sibling}, fail)
		s.want(s.arrived(successor), "1", "2", "3", "4")
	})
}

func TestCompetingConsumersThatCloseTogetherKeepTheQueuesOrder(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, arguments table) {
		delete(arguments, "x-single-active-consumer")
		s.queue("q", arguments)
		odd, even := s.consumer(broker.ConsumerSpec{Queue: "q"}, 3), s.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
		s.fill("q", "1", "2", "3", "4")
		s.want(s.arrived(odd), "1", "3")
		s.want(s.arrived(even), "2", "4")
		s.fill("q", "5")
		successor := s.other.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		broker.CloseConsumers([]*broker.Consumer{even, odd}, fail)
		s.want(s.arrived(successor), "1", "2", "3", "4", "5")
	})
}

func TestSuccessorWaitsAMomentForWhatACancelledConsumerHolds(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, singleActive table) {
		s.queue("q", singleActive)
		s.fill("q", "1", "2", "3")
		first := s.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
		second := s.other.consumer(broker.ConsumerSpec{Queue: "q"}, 2)
		third := s.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		s.want(s.arrived(first), "1")
		first.Cancel()
		s.want(s.arrived(second))
		first.Close(fail)
		s.want(s.arrived(second), "1", "2")

		second.Cancel()
		s.pass(time.Second)
		s.want(s.arrived(third), "3")
	})
}

func TestSuccessorGetsAllThatATimedOutConsumerHeld(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, singleActive table) {
		for queue, ends := range map[string]bool{"ends": true, "pauses": false} {
			s.queue(queue, singleActive)
			spec := broker.ConsumerSpec{Queue: queue, HasTimeout: true, Timeout: time.Second, EndOnTimeout: ends, PauseOnTimeout: !ends}
			slow := s.consumer(spec, 2)
			successor := s.other.consumer(broker.ConsumerSpec{Queue: queue}, 10)
			s.fill(queue, "old")
			s.want(s.arrived(slow), "old")
			s.pass(700 * time.Millisecond)
			s.fill(queue, "young", "later")
			s.want(s.arrived(slow), "young")
			s.pass(400 * time.Millisecond)
			s.want(s.arrived(successor), "old", "young", "later")
		}
	})
}

func TestSuccessorGetsAllThatARevokedConsumerHeld(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, singleActive table) {
		s.queue("q", singleActive)
		s.fill("q", "1", "2")
		admin, permission := s.operator(), broker.Permission{VirtualHost: "/", User: "worker", Read: ".*"}
		must(s.t, second(admin.PutUser(broker.User{Name: "worker"}, false)))
		must(s.t, second(admin.PutPermission(permission)))
		worker := *s.fixture
		var err error
		worker.Client, err = s.broker.Connect(s.broker.LoginAs("worker"), broker.Connection{VirtualHost: "/", Waker: make(signal)})
		must(s.t, err)
		revoked := worker.consumer(broker.ConsumerSpec{Queue: "q"}, 1)
		successor := s.other.consumer(broker.ConsumerSpec{Queue: "q"}, 10)
		s.want(s.arrived(revoked), "1")

		permission.Read = ""
		must(s.t, second(admin.PutPermission(permission)))
		s.pass(2 * time.Second)
		s.want(s.arrived(successor), "1", "2")
	})
}

// timeOut has a consumer take the message "m" and hold it for too long.
func (s stage) timeOut(c *broker.Consumer) {
	s.t.Helper()
	s.want(s.arrived(c), "m")
	s.pass(1100 * time.Millisecond)
	if !c.Overdue() || !c.SetOverdue(1) {
		s.t.Fatal("the consumer is not paused")
	}
}

var pausing = broker.ConsumerSpec{Queue: "q", HasTimeout: true, Timeout: time.Second, PauseOnTimeout: true}

func TestTimedOutConsumersArePausedUntilOneSettles(t *testing.T) {
	forEachTypeAndStage(t, func(s stage, singleActive table) {
		s.queue("q", singleActive)
		first, second := s.consumer(pausing, 10), s.other.consumer(pausing, 10)
		s.fill("q", "m")
		s.timeOut(first)
		s.timeOut(second)
		s.fill("q", "later")
		for _, c := range []*broker.Consumer{first, second} {
			s.want(s.arrived(c))
			if active, _ := c.Active(); active {
				s.t.Fatal("a paused consumer is active")
			}
		}
		second.SetOverdue(0)
		first.SetOverdue(0)
		s.want(s.arrived(second), "m", "later")
		s.want(s.arrived(first))
	})
}

func TestPauseEndsByItselfOnlyIfNothingElseCanMove(t *testing.T) {
	onEachStage(t, func(s stage) {
		s.queue("q", nil)
		silent := s.consumer(pausing, 10)
		s.fill("q", "m")
		s.timeOut(silent)
		sound := s.other.consumer(broker.ConsumerSpec{Queue: "q"}, 0)
		s.pass(61 * time.Second)
		s.want(s.arrived(silent))

		sound.Close(release)
		s.pass(40 * time.Second)
		silent.SetOverdue(1) // This is a sign of life, so the wait begins anew.
		s.pass(40 * time.Second)
		s.want(s.arrived(silent))
		s.pass(21 * time.Second)
		if !silent.Overdue() || silent.SetOverdue(1) {
			s.t.Fatal("the consumer is still paused")
		}
		s.want(s.arrived(silent), "m")
	})
}

func TestPauseOutlastsAChangeOfLeader(t *testing.T) {
	inThreeNodes(t, func(c *simCluster) {
		leader, others := c.settledQueue(broker.QueueSpec{Name: "q", Durable: true})
		s := stage{fixture: c.client(others[0]), pass: time.Sleep}
		slow := s.consumer(pausing, 10)
		s.fill("q", "m")
		s.timeOut(slow)
		c.cutPower(leader)
		s.pass(5 * time.Second)
		s.want(s.arrived(slow))
		slow.SetOverdue(0)
		s.want(s.arrived(slow), "m")
	})
}

func TestDeletedQueueEndsAllOfManyConsumers(t *testing.T) {
	f := start(t)
	f.queue("q", nil)
	woken := make(signal, 1)
	oldest, err := f.Consume(broker.ConsumerSpec{Queue: "q", Priority: 10_000, Waker: woken})
	must(t, err)
	oldest.SetCredit(1)
	consumers := f.consumers("q", 5000, 1)
	f.fill("q", "set aside")
	must(t, second(f.DeleteQueue("q", broker.DeleteIf{})))
	f.want(f.take(oldest))
	for oldest.Err() == nil { // It is the last to be ended.
		<-woken
	}
	for _, c := range consumers {
		wantCode(t, c.Err(), broker.Deleted)
	}
}
