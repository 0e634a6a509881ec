package message

import "github.com/carbonmq/carbonmq/internal/wire10"

// fieldsBeforeExpiry is the number of properties that precede absolute-expiry-time.
const fieldsBeforeExpiry = 8

// ExpiryMillis returns when m expires by its AMQP 1.0 property absolute-expiry-time, in
// milliseconds since 1970, or zero if it does not. A dead letter keeps the property, which
// is part of the bare message, but does not expire by it.
func (m *Message) ExpiryMillis() int64 {
	if m.Format != AMQP10 || m.lacksExpiry || len(m.deaths) > 0 {
		return 0
	}
	return findExpiry(m.Body)
}

func findExpiry(bare []byte) int64 {
	d := wire10.NewDecoder(bare)
	if !enterSection(&d, wire10.DescProperties) {
		return 0
	}
	d.List()
	for range fieldsBeforeExpiry {
		d.Skip()
	}
	return readExpiry(&d)
}

// readExpiry takes a time that is not after the start of 1970 for none, because that is what
// some clients send for a property that was not set.
func readExpiry(d *wire10.Decoder) int64 {
	if d.Null() {
		return 0
	}
	return max(d.Timestamp().UnixMilli(), 0)
}
