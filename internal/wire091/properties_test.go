package wire091

import (
	"errors"
	"reflect"
	"testing"
)

const everyProperty = "\xff\xfc\x01a\x01b\x00\x00\x00\x03\x01kV\x02\x09\x01c\x01d\x011\x01e" +
	"\x00\x00\x00\x00\x00\x00\x01\x00\x01f\x01g\x01h\x01i"

func TestPropertiesFollowTheirFlags(t *testing.T) {
	for encoded, want := range map[string]Properties{
		"\x00\x00":                         {},
		"\xa8\x00\x00\x00\x00\x00\x00\x00": {ContentType: []byte{}, Headers: []byte{}, HasPriority: true},
		everyProperty: {
			ContentType: []byte("a"), ContentEncoding: []byte("b"), Headers: []byte("\x01kV"),
			DeliveryMode: 2, HasDeliveryMode: true, Priority: 9, HasPriority: true,
			CorrelationID: []byte("c"), ReplyTo: []byte("d"), Expiration: []byte("1"), MessageID: []byte("e"),
			Timestamp: 256, HasTimestamp: true,
			Type: []byte("f"), UserID: []byte("g"), AppID: []byte("h"), ClusterID: []byte("i"),
		},
	} {
		got := Properties{Type: []byte("stale"), Priority: 1}
		if err := got.Decode([]byte(encoded)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q reads as %+v (%v)", encoded, got, err)
		}
		if written := want.Append([]byte("<")); string(written) != "<"+encoded {
			t.Errorf("%q is written as %q", encoded, written)
		}
	}
}

func TestDamagedPropertiesAreMalformed(t *testing.T) {
	damaged := []string{everyProperty + "!", "\x00\x01", "\x00\x02"}
	for n := range len(everyProperty) {
		damaged = append(damaged, everyProperty[:n])
	}
	for _, encoded := range damaged {
		if err := new(Properties).Decode([]byte(encoded)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%q: got %v", encoded, err)
		}
	}
}
