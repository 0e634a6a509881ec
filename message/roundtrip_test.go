package message

import (
	"bytes"
	"strconv"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
	"pgregory.net/rapid"

	"github.com/carbonmq/carbonmq/internal/wire091"
)

// The generators draw only what both protocols can express. When a property
// fails, rapid prints the seed that repeats it.

var (
	shortTexts = rapid.StringMatching(`[a-zé/% +]{1,20}`)
	plainNames = rapid.StringMatching(`[a-wé]{0,8}`)
	xNames     = rapid.StringMatching(`x-own-[a-z]{0,8}`)
	mimeTypes  = rapid.StringMatching(`[a-z/]{0,12}`)
	identities = rapid.OneOf(shortTexts, rapid.StringMatching(`urn:uuid:[0-9a-fA]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`))
)

func sharedValues(depth int) *rapid.Generator[any] {
	kinds := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(), shortTexts.AsAny(),
		rapid.Int8().AsAny(), rapid.Int16().AsAny(), rapid.Int32().AsAny(), rapid.Int64().AsAny(),
		rapid.Uint8().AsAny(), rapid.Uint16().AsAny(), rapid.Uint32().AsAny(),
		rapid.Float32().AsAny(), rapid.Float64().AsAny(),
		rapid.Map(rapid.Int64Range(0, 1<<32), func(s int64) any { return time.Unix(s, 0).UTC() }),
	}
	if depth > 0 {
		inner := sharedValues(depth - 1)
		kinds = append(kinds, rapid.SliceOfN(inner, 1, 4).AsAny(), rapid.MapOfN(plainNames, inner, 1, 4).AsAny())
	}
	return rapid.OneOf(kinds...)
}

func maybe(t *rapid.T, name string, texts *rapid.Generator[string]) []byte {
	if text := rapid.Ptr(texts, true).Draw(t, name); text != nil {
		return []byte(*text)
	}
	return nil
}

func TestAMQP091SurvivesATripThroughAMQP10(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		headers := rapid.MapOf(plainNames, sharedValues(0)).Draw(t, "headers")
		for name, v := range rapid.MapOfN(xNames, sharedValues(3), 0, 4).Draw(t, "x-headers") {
			headers[name] = v
		}
		headers[headerCC] = rapid.SliceOf(shortTexts.AsAny()).Draw(t, "CC")
		want := wire091.Properties{
			ContentType: maybe(t, "content-type", mimeTypes), ContentEncoding: maybe(t, "content-encoding", mimeTypes),
			MessageID: maybe(t, "message-id", identities), CorrelationID: maybe(t, "correlation-id", identities),
			ReplyTo: maybe(t, "reply-to", shortTexts), Type: maybe(t, "type", shortTexts),
			UserID: maybe(t, "user-id", shortTexts), AppID: maybe(t, "app-id", shortTexts),
			Expiration: maybe(t, "expiration", rapid.Map(rapid.IntRange(0, 1<<31-1), strconv.Itoa)),
			Priority:   rapid.Uint8().Draw(t, "priority"), HasPriority: true,
			Timestamp: rapid.Uint64Max(1<<40).Draw(t, "timestamp"), HasTimestamp: true,
			Headers: headerEntries(t, headers),
		}
		if want.HasDeliveryMode = rapid.Bool().Draw(t, "persistent"); want.HasDeliveryMode {
			want.DeliveryMode = wire091.Persistent
		}
		wantBody := rapid.SliceOfN(rapid.Byte(), 0, 600).Draw(t, "body")
		m := published091(t, want, wantBody)
		readByClient(t, m)

		back := viaAMQP10(t, m)
		got, gotHeaders, body := delivered091(t, back, roomyFrame)
		wantEqual(t, "headers", gotHeaders, headers)
		wantEqual(t, "CC keys", back.CC, m.CC)
		got.Headers, want.Headers = nil, nil
		wantEqual(t, "properties", got, want)
		if !bytes.Equal(body, wantBody) {
			t.Errorf("body %q", body)
		}
	})
}

func TestAMQP10SurvivesATripThroughAMQP091(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := &amqp.Message{
			Header: &amqp.MessageHeader{
				Durable: rapid.Bool().Draw(t, "durable"), Priority: rapid.Uint8().Draw(t, "priority"), FirstAcquirer: true,
				TTL: time.Duration(rapid.Uint32().Draw(t, "ttl")) * time.Millisecond,
			},
			Annotations: amqp.Annotations{"x-exchange": "post", "x-routing-key": "to"},
			Properties: &amqp.MessageProperties{
				MessageID: rapid.Make[amqp.UUID]().Draw(t, "message-id"), CorrelationID: shortTexts.Draw(t, "correlation-id"),
				ContentType: rapid.Ptr(mimeTypes, true).Draw(t, "content-type"), GroupID: rapid.Ptr(shortTexts, true).Draw(t, "group-id"),
			},
			ApplicationProperties: rapid.MapOfN(plainNames, sharedValues(0), 1, 8).Draw(t, "application properties"),
		}
		for name, v := range rapid.MapOfN(xNames, sharedValues(3), 0, 4).Draw(t, "annotations") {
			sent.Annotations[name] = v
		}
		if rapid.Bool().Draw(t, "data") {
			sent.Data = [][]byte{rapid.SliceOfN(rapid.Byte(), 1, 600).Draw(t, "body")}
		} else {
			sent.Value = []any{sharedValues(2).Draw(t, "value")}
			sent.Annotations[annotationBasicType] = typeAMQP10
		}
		m := mustScan(t, marshalClientMessage(t, sent))
		m.Exchange, m.Key = []byte("post"), []byte("to")
		want := new(amqp.Message)
		if err := want.UnmarshalBinary(encoded10(m)); err != nil {
			t.Fatal(err)
		}

		p, _, body := delivered091(t, m, roomyFrame)
		wantEqual(t, "message", readByClient(t, published091(t, p, body)), want)
	})
}
