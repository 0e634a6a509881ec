package amqp10

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// publisherCredit covers what a fast client sends during several syncs.
const publisherCredit = 1 << 15

// A publisher is the target that passes messages on to an exchange.
type publisher struct {
	*receiver
	exchange, key  []byte
	anonymous      bool // each message names its exchange and key
	keyFromSubject bool
	queue          *broker.Watch // nil unless the address is a queue
}

func attachPublisher(r *receiver, p, reply *wire10.Attach) (*publisher, error) {
	t := &p.Target.Terminus
	if t.Address == "" {
		return &publisher{receiver: r, anonymous: true}, nil
	}
	a, err := address.ParseTarget(t.Address)
	if err != nil {
		return nil, invalidField("%v", err)
	}
	if a.Declare && slices.Contains(t.Capabilities, capabilityTopic) {
		return nil, errQueueAsTopic // No subscriber could ever empty the queue.
	}
	reply.Target = &wire10.Target{Terminus: grantedTerminus(t, a.Kind)}
	return newPublisher(r, a)
}

func newPublisher(r *receiver, a address.Address) (p *publisher, err error) {
	client := r.session.conn.client
	if err := client.CheckPublish(a.Exchange); err != nil {
		return nil, err
	}
	if err := declareIfMissing(client, a); err != nil {
		return nil, err
	}
	p = &publisher{receiver: r, exchange: []byte(a.Exchange), key: []byte(a.Key), keyFromSubject: a.KeyFromSubject}
	if a.Kind == address.Queue {
		p.queue, err = client.WatchQueue(a.Queue, r.link)
	}
	return p, err
}

func (p *publisher) receive(a *arrival) {
	c := p.session.conn
	if c.alarm != broker.NoAlarm {
		c.leeway.Spend(len(a.message))
	}
	if a.txn != 0 {
		p.post(a)
	} else if _, err := p.publish(c.batch, a.message); err != nil {
		p.refuse(a, err)
	} else {
		c.confirms.add(p.receiver, a)
	}
}

// post adds a message to its transaction. The outcome need not wait for the disk,
// since it promises nothing until the commit is accepted.
func (p *publisher) post(a *arrival) {
	c := p.session.conn
	t := c.transactions[a.txn]
	if t == nil {
		p.refuse(a, errUnknownTransaction)
		return
	}
	if t.failure != nil {
		if !a.settled {
			p.answer(a, wire10.DeliveryState{Code: wire10.DescRejected, Error: t.failure})
		}
		return
	}
	routed, err := p.publishWithin(t, a)
	switch {
	case err != nil:
		t.fail(fmt.Errorf("a message was refused: %w", err))
		p.refuse(a, err)
	case a.settled:
	case routed:
		p.answer(a, wire10.DeliveryState{Code: wire10.DescAccepted})
	default:
		p.answer(a, wire10.DeliveryState{Code: wire10.DescReleased})
	}
}

func (p *publisher) publishWithin(t *transaction, a *arrival) (routed bool, err error) {
	if !p.unfinished { // or it was counted frame by frame
		if cause := t.conn.checkRoom(len(a.message)); cause != nil {
			return false, cause
		}
	}
	defer t.recount()
	return p.publish(t.batch, a.message)
}

func (p *publisher) publish(batch *broker.Batch, encoded []byte) (routed bool, err error) {
	if err := p.scan(encoded); err != nil {
		return false, err
	}
	return batch.Publish(&p.session.conn.message)
}

// scan fills in the connection's message.
func (p *publisher) scan(encoded []byte) error {
	c := p.session.conn
	m := &c.message
	scanErr := c.scanner.Scan(m, encoded)
	if scanErr != nil && !isKeysError(scanErr) {
		return scanErr
	}
	if p.anonymous {
		if err := p.aimAt(c.scanner.To); err != nil {
			return err
		}
	}
	if scanErr != nil {
		// A fault of the target goes before one of the keys.
		if err := c.client.CheckPublish(string(p.exchange)); err != nil {
			return err
		}
		return scanErr
	}
	m.Exchange, m.Key = p.exchange, p.key
	if p.keyFromSubject {
		m.Key = c.scanner.Subject
	}
	return checkSchedule(m.Head)
}

// aimAt points an anonymous link at the address of one message.
func (p *publisher) aimAt(to []byte) error {
	if len(to) == 0 {
		return wire10.Errorf(wire10.CondPreconditionFailed, "a message sent to the anonymous target needs the property 'to'")
	}
	// The string is dead before the read buffer changes: its parts are copied.
	a, err := address.ParseTo(unsafe.String(&to[0], len(to)))
	if err != nil {
		return wire10.Errorf(wire10.CondPreconditionFailed, "property 'to': %v", err)
	}
	p.exchange, p.key = append(p.exchange[:0], a.Exchange...), append(p.key[:0], a.Key...)
	return nil
}

// refuse ends no more than it must: the message, else the link, else the session.
func (p *publisher) refuse(a *arrival, err error) {
	cause := translate(err)
	switch code := broker.CodeOf(err); {
	case code == broker.AccessRefused:
		p.session.end(cause)
	case code == broker.Impersonation, code == broker.InternalExchange, errors.Is(err, wire10.ErrMalformed):
		p.detach(cause)
	case a.settled: // no outcome can carry the error
		tag := wire10.EncodeFields(wire10.Map{{Key: wire10.Symbol("delivery-tag"), Value: a.tag}})
		p.detach(&wire10.Error{Condition: cause.Condition, Description: cause.Description, Info: tag})
	case code == broker.NotFound && !p.anonymous:
		p.answer(a, wire10.DeliveryState{Code: wire10.DescReleased})
		p.detach(cause)
	default:
		p.answer(a, wire10.DeliveryState{Code: wire10.DescRejected, Error: cause})
	}
}

func (p *publisher) credit() uint32 {
	if p.session.conn.alarmed {
		return 0
	}
	if p.session.conn.confirms.crowded() {
		p.Suspend()
		return 0
	}
	return publisherCredit
}

func (p *publisher) err() error {
	if p.queue == nil {
		return nil
	}
	return p.queue.Err()
}

func (p *publisher) close() {
	if p.queue != nil {
		p.queue.Close()
	}
}
