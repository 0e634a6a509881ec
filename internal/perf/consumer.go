package perf

import (
	"context"
	"fmt"

	"github.com/Azure/go-amqp"
)

const (
	linkCredit = 1000
	// consumerCreditBytes bounds the bodies that one consumer's links may have
	// on their way, unless that leaves a link fewer than two.
	consumerCreditBytes = 64 << 20
	// messageBytes is about what even the smallest message takes in memory.
	messageBytes = 1 << 10
)

type receiver interface {
	Receive(context.Context, *amqp.ReceiveOptions) (*amqp.Message, error)
	AcceptMessage(context.Context, *amqp.Message) error
	Address() string
}

// A consumer is one link from one source.
type consumer struct {
	receiver receiver
	source   int // an index into From
}

func attachConsumer(ctx context.Context, session *amqp.Session, load *Load, source int) (consumer, error) {
	credit := min(linkCredit, consumerCreditBytes/max(load.BodyBytes, messageBytes)/len(load.From))
	receiver, err := session.NewReceiver(ctx, load.From[source], &amqp.ReceiverOptions{
		Credit:                    int32(max(credit, 2)),
		RequestedSenderSettleMode: amqp.SenderSettleModeUnsettled.Ptr(),
	})
	return consumer{receiver, source}, err
}

// run accepts messages until the link fails or is closed. What an earlier run
// left behind is dropped uncounted, but anyone else's message stays queued.
func (c consumer) run(t *tally, run uint32) error {
	ctx := context.Background()
	for {
		m, err := c.receiver.Receive(ctx, nil)
		if err != nil {
			return err
		}
		stamp, ok := readStamp(m.GetData())
		if !ok {
			return fmt.Errorf("%s holds a message that perf did not send; use a queue that nothing else uses", c.receiver.Address())
		}
		received := t.now()
		if err := c.receiver.AcceptMessage(ctx, m); err != nil {
			return err
		}
		// Counted only now, or the run could end with the message unsettled.
		if stamp.run == run {
			t.arrived(c.source, stamp.due, received)
		}
	}
}
