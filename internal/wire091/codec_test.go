package wire091

import (
	"errors"
	"reflect"
	"testing"
)

func payloadOf(m Method) []byte {
	frame := new(Codec).Append(nil, 0, m)
	return frame[framePrefixBytes : len(frame)-1]
}

// fill gives every field a value of its own.
func fill(v reflect.Value) {
	for i := range v.NumField() {
		switch field, name := v.Field(i), v.Type().Field(i).Name; field.Kind() {
		case reflect.Bool:
			field.SetBool(true)
		case reflect.String:
			field.SetString(name)
		case reflect.Slice:
			field.SetBytes([]byte(name))
		case reflect.Map:
			field.Set(reflect.ValueOf(map[string]any{name: int32(i)}))
		case reflect.Struct:
			fill(field)
		default:
			field.SetUint(0x8102030405060700>>(64-field.Type().Bits()) + uint64(i))
		}
	}
}

func TestEveryMethodKeepsEveryFieldAndRefusesAnyOtherLength(t *testing.T) {
	for id, methodType := range methodTypes {
		value := reflect.New(methodType)
		fill(value.Elem())
		payload := payloadOf(value.Interface().(Method))
		var c Codec
		if gotID, got, err := c.Decode(payload); err != nil || gotID != id || !reflect.DeepEqual(got, value.Interface()) {
			t.Errorf("%v came back as %v %+v, %v", id, gotID, got, err)
		}
		for n := range payload {
			if _, _, err := c.Decode(payload[:n]); !errors.Is(err, ErrFraming) && !errors.Is(err, ErrMalformed) {
				t.Errorf("%v cut to %d bytes: %v", id, n, err)
			}
		}
		if _, _, err := c.Decode(append(payload, 0)); !errors.Is(err, ErrFraming) {
			t.Errorf("%v with a byte too many: %v", id, err)
		}
	}
}

func TestMethodLayoutAndName(t *testing.T) {
	m := &QueueDeclare{Queue: "q", Durable: true, NoWait: true}
	if got, want := string(new(Codec).Append(nil, 258, m)), "\x01\x01\x02\x00\x00\x00\x0d\x00\x32\x00\x0a\x00\x00\x01q\x12\x00\x00\x00\x00\xce"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := IDOf(&ConnectionUpdateSecretOk{}).String(); got != "connection.update-secret-ok" {
		t.Errorf("the name is %q", got)
	}
}

func TestMethodsOfAMessageDoNotAllocate(t *testing.T) {
	publish, ack := payloadOf(&BasicPublish{Exchange: []byte("x"), RoutingKey: []byte("k")}), payloadOf(&BasicAck{})
	c, deliver, out := new(Codec), &BasicDeliver{ConsumerTag: "c"}, make([]byte, 0, 1024)
	if n := testing.AllocsPerRun(10, func() {
		_, _, _ = c.Decode(publish)
		_, _, _ = c.Decode(ack)
		AppendContent(c.Append(out, 1, deliver), 1, ack, publish, MinFrameMax)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
