package admin

import (
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

// amqp10Properties are those that a conversion to AMQP 0-9-1 drops or renames.
type amqp10Properties struct {
	Subject        string  `json:"subject,omitempty"`
	GroupID        string  `json:"group_id,omitempty"`
	GroupSequence  *uint32 `json:"group_sequence,omitempty"`
	ReplyToGroupID string  `json:"reply_to_group_id,omitempty"`
}

func (p *amqp10Properties) bytes() int {
	return len(p.Subject) + len(p.GroupID) + len(p.ReplyToGroupID)
}

// amqp10Fields are what a reader would miss in an AMQP 1.0 message after that conversion.
type amqp10Fields struct {
	properties amqp10Properties
	// value is the content of a body that is one string, symbol or binary. It is part of the message.
	value    []byte
	hasValue bool
}

// readAMQP10Fields finds none in a message of AMQP 0-9-1.
func readAMQP10Fields(m *message.Message) (f amqp10Fields) {
	if m.Format != message.AMQP10 {
		return f
	}
	d := wire10.NewDecoder(m.Body)
	for d.More() {
		switch d.Descriptor() {
		case wire10.DescProperties:
			f.properties = readAMQP10Properties(&d)
		case wire10.DescApplicationProperties:
			d.Skip()
		case wire10.DescValue:
			f.value, f.hasValue = readBytesValue(&d)
			return f
		default:
			return f
		}
	}
	return f
}

func readAMQP10Properties(d *wire10.Decoder) (p amqp10Properties) {
	outer := d.List()
	d.Skip() // message-id
	d.Skip() // user-id
	d.Skip() // to
	p.Subject = string(d.Text())
	for range 6 { // These are reply-to up to creation-time.
		d.Skip()
	}
	p.GroupID = string(d.Text())
	if !d.Null() {
		p.GroupSequence = new(d.Uint())
	}
	p.ReplyToGroupID = string(d.Text())
	d.Leave(outer)
	return p
}

func readBytesValue(d *wire10.Decoder) (value []byte, found bool) {
	switch d.Type() {
	case wire10.TypeString, wire10.TypeSymbol:
		return d.Text(), true
	case wire10.TypeBinary:
		return d.Binary(), true
	default:
		return nil, false
	}
}
