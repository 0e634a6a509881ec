package amqp10

import (
	"bytes"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

// The message annotations by which clients ask for a later delivery.
const (
	annotationDeliveryPrefix = "x-opt-delivery-"
	annotationDeliveryTime   = annotationDeliveryPrefix + "time"
	annotationDeliveryDelay  = annotationDeliveryPrefix + "delay"
)

// checkSchedule refuses a published message that asks to be held, since it would be delivered
// early. A time that has passed is met by delivering at once, and a consumer may well pass on a
// message that has one. The argument is a well-formed message-annotations section, or empty.
func checkSchedule(section []byte) error {
	if !bytes.Contains(section, []byte(annotationDeliveryPrefix)) {
		return nil
	}
	d := wire10.NewDecoder(section)
	d.Descriptor()
	d.Map()
	for d.More() {
		var name string
		if t := d.Type(); t == wire10.TypeSymbol || t == wire10.TypeString {
			name = string(d.Text())
		} else {
			d.Skip()
		}
		var early bool
		switch name {
		case annotationDeliveryTime:
			early = readMillis(&d) > time.Now().UnixMilli()
		case annotationDeliveryDelay:
			early = readMillis(&d) > 0
		default:
			d.Skip()
		}
		if early {
			return notImplemented("the annotation '" + name + "' on a published message; send it to a delayed exchange with 'x-delay'")
		}
	}
	return nil
}

// readMillis reads a timestamp or a number. Any other value counts as zero.
func readMillis(d *wire10.Decoder) int64 {
	switch d.Type() {
	case wire10.TypeTimestamp:
		return d.Timestamp().UnixMilli()
	case wire10.TypeList, wire10.TypeArray, wire10.TypeMap, wire10.TypeDescribed:
		d.Skip() // Decoding it could take much memory.
		return 0
	}
	value := d.Value()
	if number, ok := value.(float64); ok { // JavaScript has no other kind.
		return int64(number)
	}
	millis, _ := message.Integer(value)
	return millis
}
