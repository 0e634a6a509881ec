package metrics

import "github.com/carbonmq/carbonmq/broker"

type (
	queue    = broker.QueueInfo
	exchange = broker.ExchangeInfo
)

var queueFigures = describe([]string{"vhost", "queue"}, []figure[queue]{
	{"queue_consumers", "The queue's consumers.", func(q *queue) float64 { return float64(q.Consumers) }},
	{"queue_messages_ready", "Messages that wait for a consumer.", func(q *queue) float64 { return float64(q.Ready) }},
	{"queue_messages_ready_bytes", "Size of the ready messages.", func(q *queue) float64 { return float64(q.ReadyBytes) }},
	{"queue_messages_unsettled", "Messages that were delivered and are not settled.", func(q *queue) float64 { return float64(q.Unsettled) }},
	{"queue_messages_waiting", "Requeued messages that wait out a retry delay.", func(q *queue) float64 { return float64(q.Waiting) }},
	{"queue_messages_enqueued_total", "Messages that the queue took.", func(q *queue) float64 { return float64(q.Counts.Published) }},
	{"queue_messages_refused_total", "Messages that it refused for being full.", func(q *queue) float64 { return float64(q.Counts.Refused) }},
	{"queue_messages_delivered_total", "Deliveries.", func(q *queue) float64 { return float64(q.Counts.Delivered) }},
	{"queue_messages_redelivered_total", "Deliveries of a message that had been delivered before.", func(q *queue) float64 { return float64(q.Counts.Redelivered) }},
	{"queue_messages_acknowledged_total", "Deliveries that were acknowledged.", func(q *queue) float64 { return float64(q.Counts.Acknowledged) }},
	{"queue_messages_died_total", "Messages that were rejected, expired or pushed out.", func(q *queue) float64 { return float64(q.Counts.Died) }},
})

var exchangeFigures = describe([]string{"vhost", "exchange"}, []figure[exchange]{
	{"exchange_messages_held", "Messages that wait for their delay.", func(x *exchange) float64 { return float64(x.Held) }},
	{"exchange_messages_published_total", "Messages published to the exchange.", func(x *exchange) float64 { return float64(x.Published) }},
	{"exchange_messages_unroutable_total", "Published messages that reached no queue.", func(x *exchange) float64 { return float64(x.Unroutable) }},
	{"exchange_keys_unmatched_total", "Routing, CC and BCC keys that matched no binding.", func(x *exchange) float64 { return float64(x.UnmatchedKeys) }},
})
