package wire10

import "fmt"

// Plain turns a decoded value into one without AMQP 1.0's own types, for use
// as an argument or header in either protocol. Symbols, chars and uuids become
// strings, arrays []any, maps map[string]any, and descriptors are left out.
//
// Decimals and maps with keys other than text have no such form; for a value
// that holds one, ok is false.
func Plain(v any) (plain any, ok bool) {
	switch v := v.(type) {
	case Symbol:
		return string(v), true
	case Char:
		return string(rune(v)), true
	case UUID:
		return fmt.Sprintf("%x-%x-%x-%x-%x", v[:4], v[4:6], v[6:8], v[8:10], v[10:]), true
	case Described:
		return Plain(v.Value)
	case []any:
		return plainList(v)
	case Array:
		return plainList(v.Elements)
	case Map:
		return plainMap(v)
	case Decimal32, Decimal64, Decimal128:
		return nil, false
	}
	return v, true
}

func plainList(elements []any) (_ any, ok bool) {
	list := make([]any, len(elements))
	for i, element := range elements {
		if list[i], ok = Plain(element); !ok {
			return nil, false
		}
	}
	return list, true
}

func plainMap(m Map) (_ any, ok bool) {
	plain := make(map[string]any)
	for _, pair := range m {
		var key string
		switch k := pair.Key.(type) {
		case string:
			key = k
		case Symbol:
			key = string(k)
		default:
			return nil, false
		}
		if plain[key], ok = Plain(pair.Value); !ok {
			return nil, false
		}
	}
	return plain, true
}
