package amqp091

import (
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// keptEntries is the capacity that an empty list may hold on to.
const keptEntries = 256

// confirms follows a connection's publishes from the batch to the disk.
type confirms struct {
	batched []run
	// waiting has at most one entry for each channel and unsynced batch, so the
	// broker's bound on those bounds it too.
	waiting []promise
	dropped int // from the front of waiting, ever
}

// A run is consecutive publishes of one channel in the batch.
type run struct {
	channel *channel
	count   int
}

// A promise is to confirm a channel's sequence up to a number once a receipt is safe.
type promise struct {
	channel *channel
	through uint64
	receipt broker.Receipt
}

// A sequence numbers what a channel confirms: its publishes in confirm mode, its
// commits in transaction mode.
type sequence struct {
	last      uint64
	confirmed uint64
	waiting   int // promises
	latest    int // the place of the last of them, counting the dropped ones
}

func (ch *channel) selectConfirms() error {
	if ch.tx != nil {
		return raise(wire091.PreconditionFailed, "cannot switch from tx to confirm mode")
	}
	ch.confirming = true
	return nil
}

func (cf *confirms) add(ch *channel) {
	if n := len(cf.batched); n > 0 && cf.batched[n-1].channel == ch {
		cf.batched[n-1].count++
	} else {
		cf.batched = append(cf.batched, run{ch, 1})
	}
}

// commit hands the batch to the broker, and sends the confirms that are due.
func (c *connection) commit() {
	if c.client == nil || c.batch.Empty() {
		return
	}
	receipt, verdicts := c.batch.Commit()
	cf := &c.confirms
	for _, r := range cf.batched {
		if r.channel.confirming {
			r.channel.judge(verdicts[:r.count], receipt)
		} else if err := listener.Dropped(verdicts[:r.count]); err != nil {
			r.channel.failSoon(err)
		}
		verdicts = verdicts[r.count:]
	}
	cf.batched = dropFirst(cf.batched, len(cf.batched))
	c.confirm()
}

// failSoon closes the channel once the frame at hand has been dealt with, which may be a
// request on that channel.
func (ch *channel) failSoon(err error) {
	var task *socket.Task
	task = ch.conn.socket.NewTask(func() {
		task.End()
		if ch.state == active && ch.conn.channel(ch.number) == ch {
			ch.fail(wire091.IDBasicPublish, err)
		}
	})
	task.Wake()
}

// judge numbers committed publishes. A nack promises nothing, so it goes out at
// once, and an ack with multiple set never covers a number that is due one.
func (ch *channel) judge(verdicts []broker.Verdict, receipt broker.Receipt) {
	var through, confirmed uint64
	for _, v := range verdicts {
		ch.sequence.last++
		if v.Kind == broker.Taken || v.Kind == broker.Unrouted {
			through = ch.sequence.last
			confirmed++
		} else {
			ch.send(&wire091.BasicNack{DeliveryTag: ch.sequence.last})
		}
	}
	if through > 0 {
		ch.conn.client.CountOutcomes(broker.PublishOutcomes{Confirmed: confirmed})
		ch.promise(through, receipt)
	}
}

// promise must be followed by connection.confirm.
func (ch *channel) promise(through uint64, receipt broker.Receipt) {
	cf, s := &ch.conn.confirms, &ch.sequence
	safe := ch.conn.client.Safe(receipt)
	if s.waiting > 0 {
		if latest := &cf.waiting[s.latest-cf.dropped]; safe || latest.receipt == receipt {
			latest.through = through
			return
		}
	} else if safe {
		ch.sendConfirms(through)
		return
	}
	s.waiting++
	s.latest = cf.dropped + len(cf.waiting)
	cf.waiting = append(cf.waiting, promise{ch, through, receipt})
}

// confirm keeps the promises whose receipts are safe. If any is not, the broker
// wakes the writer when it is.
func (c *connection) confirm() {
	cf := &c.confirms
	done := 0
	for ; done < len(cf.waiting) && c.client.Safe(cf.waiting[done].receipt); done++ {
		p := cf.waiting[done]
		ch := p.channel
		ch.sequence.waiting--
		if ch.state > failing {
			continue
		}
		ch.sendConfirms(p.through)
		if ch.state == failing && ch.sequence.waiting == 0 {
			ch.sendClose()
		}
	}
	cf.waiting = dropFirst(cf.waiting, done)
	cf.dropped += done
}

func (ch *channel) sendConfirms(through uint64) {
	n := through - ch.sequence.confirmed
	ch.sequence.confirmed = through
	if ch.confirming {
		ch.conn.ack = wire091.BasicAck{DeliveryTag: through, Multiple: n > 1}
		ch.send(&ch.conn.ack)
		return
	}
	for range n {
		ch.send(&wire091.TxCommitOk{})
	}
}

func dropFirst[T any](list []T, n int) []T {
	if n == len(list) && cap(list) > keptEntries {
		return nil
	}
	return slices.Delete(list, 0, n)
}
