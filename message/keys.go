package message

import "iter"

// Bounds on the routing keys of one message, the address key included.
const (
	MaxKeyBytes = 255
	maxKeys     = 10_000
)

// Keys is a list of routing keys, each behind one length byte. The packed form
// is stored as it is and compares with one call of bytes.Equal.
type Keys []byte

// Append adds a key, which must not be longer than MaxKeyBytes.
func (k Keys) Append(key []byte) Keys {
	if len(key) > MaxKeyBytes {
		panic("message: routing key longer than MaxKeyBytes")
	}
	return append(append(k, byte(len(key))), key...)
}

// All yields the keys in order.
func (k Keys) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := k; len(rest) > 0; {
			end := min(1+int(rest[0]), len(rest))
			if !yield(rest[1:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// AllKeys yields the address key, then the CC keys, then the BCC keys.
func (m *Message) AllKeys() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !yield(m.Key) {
			return
		}
		for _, list := range [...]Keys{m.CC, m.BCC} {
			for key := range list.All() {
				if !yield(key) {
					return
				}
			}
		}
	}
}
