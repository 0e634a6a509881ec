package message

import (
	"math"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// AppendAMQP10 encodes m for an AMQP 1.0 consumer. The delivery is what it
// appends to dst, followed by body. Body is empty or part of m, so that the
// caller can copy it straight into its frames.
func (m *Message) AppendAMQP10(dst []byte, attempts Attempts) (head, body []byte) {
	dst = m.appendHeader(dst, attempts)
	if m.Format == AMQP091 {
		return m.appendConverted10(dst, &attempts)
	}
	return m.appendAnnotations(dst, &attempts), m.Body
}

func (m *Message) appendHeader(dst []byte, attempts Attempts) []byte {
	dst, start := wire10.BeginList(wire10.AppendDescriptor(dst, wire10.DescHeader))
	dst = wire10.AppendBool(dst, m.Durable)
	if m.HasPriority {
		dst = wire10.AppendUbyte(dst, m.Priority)
	} else {
		dst = wire10.AppendNull(dst)
	}
	if m.HasTTL {
		dst = wire10.AppendUint(dst, uint32(min(m.TTL.Milliseconds(), math.MaxUint32)))
	} else {
		dst = wire10.AppendNull(dst)
	}
	dst = wire10.AppendBool(dst, !attempts.Redelivered && attempts.Failures == 0 && len(m.deaths) == 0)
	dst = wire10.AppendUint(dst, m.failures+attempts.Failures)
	return wire10.EndList(dst, start, 5)
}

func (m *Message) appendAnnotations(dst []byte, attempts *Attempts) []byte {
	dst, start := wire10.BeginMap(wire10.AppendDescriptor(dst, wire10.DescMessageAnnotations))
	dst = m.appendAddress(dst)
	pairs := addressPairs
	if m.isStamped(attempts) {
		stamps := m.stampsDecoder(attempts)
		var published int
		dst, published = m.appendUnstamped(append(dst, stamps.Rest()...), stamps)
		pairs += stamps.Len()/2 + published
	} else if len(m.Head) > 0 {
		// Scan has cut the keys of the address, so none appears twice.
		d := m.annotations()
		pairs += d.Len() / 2
		dst = append(dst, d.Rest()...)
	}
	return wire10.EndMap(dst, start, pairs)
}

// addressPairs is the number of annotations that appendAddress appends.
const addressPairs = 2

func (m *Message) appendAddress(dst []byte) []byte {
	dst = appendName10(wire10.AppendSymbol(dst, annotationExchange), m.Exchange)
	return appendName10(wire10.AppendSymbol(dst, annotationRoutingKey), m.Key)
}
