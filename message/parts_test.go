package message

import (
	"bytes"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// sectionValues does not tell a narrow encoding from a wide one.
func sectionValues(t *testing.T, encoded []byte) (values []any) {
	d := wire10.NewDecoder(encoded)
	for d.More() {
		values = append(values, d.Descriptor(), d.Value())
	}
	if d.Err() != nil {
		t.Fatal(d.Err())
	}
	return values
}

func TestPartsAreTheSameDeliveryAndCopyNothingLarge(t *testing.T) {
	large := strings.Repeat("x", 100_000)
	legacy := withHeaders(t, legacyHeaders())
	legacy.Body = []byte(large)
	for name, m := range map[string]*Message{
		"no annotations": mustScan(t, encodeSection(wire10.DescData, []byte(large))),
		"annotations":    mustScan(t, typicalMessage(t, amqp.Annotations{"x-a": large, "x-delivery-count": 7, "x-z": large})),
		"legacy footer":  legacy,
	} {
		for _, attempts := range []Attempts{{}, {Redelivered: true, Deliveries: 2, Failures: 1, ShowCounts: true}} {
			head, body := m.AppendAMQP10(nil, attempts)
			parts := m.SplitAMQP10(attempts)
			wantEqual(t, name, sectionValues(t, bytes.Join(parts, nil)), sectionValues(t, append(head, body...)))
			if len(parts[0]) >= len(large) {
				t.Errorf("%s: the head has %d bytes", name, len(parts[0]))
			}
		}
	}
}
