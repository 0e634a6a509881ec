package broker

import (
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// uncomparedArguments are, by queue type, those that may differ when a queue is declared
// again. RabbitMQ has no use for them on that type and does not compare them, so programs
// that share a queue can disagree about them. A list has at most 32 names, one for each bit
// of queue.warnedArguments.
var uncomparedArguments = map[string][]string{
	classic: {
		"x-consumer-timeout", "x-delivery-limit", "x-dead-letter-strategy",
		"x-delayed-retry-type", "x-delayed-retry-min", "x-delayed-retry-max",
		"x-quorum-initial-group-size", "x-max-in-memory-length", "x-max-in-memory-bytes",
	},
	quorum: {"x-max-priority", "x-queue-mode", "x-queue-version", "x-queue-master-locator"},
}

// redeclare checks that a declaration matches the queue, and changes nothing of it.
func (q *queue) redeclare(by *Client, spec QueueSpec) error {
	if err := q.checkOwner(by); err != nil {
		return err
	}
	if spec.Exclusive != q.spec.Exclusive {
		return q.lockedError()
	}
	spec.Arguments = q.vhost.withQueueType(spec)
	if _, err := parseArguments(q, spec.Arguments); err != nil {
		return err
	}
	queueType, _ := q.spec.Arguments[argQueueType].(string)
	uncompared := uncomparedArguments[queueType]
	e := equivalence{of: q.String()}
	e.compare("durable", spec.Durable, q.spec.Durable)
	e.compare("auto_delete", spec.AutoDelete, q.spec.AutoDelete)
	for _, a := range queueArguments {
		if !slices.Contains(uncompared, a.name) {
			e.compareArgument(a.name, spec.Arguments, q.spec.Arguments)
		}
	}
	if e.err != nil {
		return e.err
	}
	q.warnOfDifferences(uncompared, spec.Arguments)
	q.touch() // It must not expire before the declare has returned.
	return nil
}

// warnOfDifferences logs each argument only once for a queue, because some programs declare
// their queue before every message.
func (q *queue) warnOfDifferences(names []string, received message.Table) {
	for i, name := range names {
		e := equivalence{of: q.String()}
		e.compareArgument(name, received, q.spec.Arguments)
		if e.err == nil {
			continue
		}
		bit := uint32(1) << i
		if q.warnedArguments.Or(bit)&bit == 0 {
			q.vhost.broker.log.Warn().Err(e.err).Str("vhost", q.vhost.name).Str("queue", q.spec.Name).Str("argument", name).
				Msg("a queue was declared again with a different argument, and keeps the value that it was created with")
		}
	}
}
