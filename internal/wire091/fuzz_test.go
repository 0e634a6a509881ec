package wire091

import (
	"bytes"
	"reflect"
	"testing"
)

// FuzzMethod decodes a frame. A method that is read must survive being written.
func FuzzMethod(f *testing.F) {
	for _, methodType := range methodTypes {
		value := reflect.New(methodType)
		fill(value.Elem())
		f.Add(new(Codec).Append(nil, 1, value.Interface().(Method)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, size, err := NextFrame(data, MinFrameMax)
		if err != nil || size == 0 {
			return
		}
		_, m, err := new(Codec).Decode(frame.Payload)
		if err != nil {
			return
		}
		first := payloadOf(m)
		if _, m, err = new(Codec).Decode(first); err != nil || !bytes.Equal(payloadOf(m), first) {
			t.Fatalf("%x came back as %+v (%v)", first, m, err)
		}
	})
}
