package management

import (
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

type response struct {
	status int
	body   any // a Table value, in which []string is allowed too
}

var noContent = response{status: http.StatusNoContent}

func listOf[T any](items []T, describe func(T) message.Table) response {
	list := make([]any, len(items))
	for i, item := range items {
		list[i] = describe(item)
	}
	return response{http.StatusOK, list}
}

func (r response) encode(requestID []byte) []byte {
	dst, start := wire10.BeginList(wire10.AppendDescriptor(nil, wire10.DescProperties))
	dst = wire10.AppendNull(dst) // message-id
	dst = wire10.AppendNull(dst) // user-id
	dst = wire10.AppendNull(dst) // to
	dst = wire10.AppendString(dst, strconv.Itoa(r.status))
	dst = wire10.AppendNull(dst) // reply-to
	if requestID == nil {
		dst = wire10.AppendNull(dst)
	}
	dst = wire10.EndList(append(dst, requestID...), start, 6)

	dst = wire10.AppendDescriptor(dst, wire10.DescApplicationProperties)
	dst = appendValue(dst, message.Table{"http:response": "1.1"})
	return appendValue(wire10.AppendDescriptor(dst, wire10.DescValue), r.body)
}

// appendValue walks lists and tables itself. Arguments were held to the nesting
// limit when they came in, and a listing that wraps them must not fail on it.
func appendValue(dst []byte, v any) []byte {
	switch v := v.(type) {
	case []any:
		dst, start := wire10.BeginList(dst)
		for _, element := range v {
			dst = appendValue(dst, element)
		}
		return wire10.EndList(dst, start, len(v))
	case message.Table:
		dst, start := wire10.BeginMap(dst)
		for _, key := range slices.Sorted(maps.Keys(v)) {
			name := key
			if !utf8.ValidString(key) {
				name = address.Escape(key) // clients cannot read a map with binary keys
			}
			dst = appendValue(wire10.AppendString(dst, name), v[key])
		}
		return wire10.EndMap(dst, start, len(v))
	case string:
		// AMQP 0-9-1 allows any bytes in names, keys and arguments.
		if !utf8.ValidString(v) {
			return wire10.AppendBinary(dst, []byte(v))
		}
	case message.Decimal:
		// Few AMQP 1.0 clients can read that protocol's own decimals.
		return wire10.AppendDouble(dst, float64(v.Value)/math.Pow10(int(v.Scale)))
	}
	dst, err := wire10.Append(dst, v)
	if err != nil {
		panic("management: a response holds what no table can: " + err.Error())
	}
	return dst
}
