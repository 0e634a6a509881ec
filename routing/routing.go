// Package routing decides which bindings of one exchange a message matches.
//
// It is pure matching: it takes no locks and knows nothing of queues. Following
// bindings from exchange to exchange, alternate exchanges and reducing the
// result to one copy per queue are the caller's work.
package routing

import (
	"fmt"
	"strings"
)

// The exchange types, as clients name them.
const (
	Direct         = "direct"
	Topic          = "topic"
	Fanout         = "fanout"
	HeadersType    = "headers"
	Delayed        = "x-delayed-message"
	ConsistentHash = "x-consistent-hash"
	ModulusHash    = "x-modulus-hash"
	LocalRandom    = "x-local-random"
)

const delayedTypeArgument = "x-delayed-type"

// A Binding ties a destination to an exchange. It must not change while a
// Router holds it.
type Binding[D any] struct {
	Destination D
	// Name is unique to the destination and the same on every start and every
	// node: the hash exchanges place keys by it.
	Name      string
	Key       string
	Arguments map[string]any
}

// Headers gives access to a message's headers, so that they need decoding only
// when an exchange asks for them.
type Headers interface {
	// Header returns one header's value and whether the message has it.
	Header(name string) (any, bool)
	// Headers returns all of them. The router does not change the map.
	Headers() map[string]any
}

// A Router holds the bindings of one exchange. Any number of goroutines may
// call Match at once, but not while Add or Remove runs.
type Router[D any] interface {
	// Check tells whether a binding may be added. A warning describes a
	// binding that is legal but unlikely to do what its author meant.
	Check(key string, arguments map[string]any) (warning string, err error)
	// Add takes a binding that passed Check. Bindings must be added in the
	// order of their creation, also after a restart.
	Add(*Binding[D])
	// Remove drops the binding that was added under the same pointer.
	Remove(*Binding[D])
	// Match appends each matching binding to dst once, in no fixed order. It
	// retains neither key nor headers. Nil headers stand for none.
	Match(dst []*Binding[D], key []byte, headers Headers) []*Binding[D]
	// UsesKey is false if one call of Match serves all of a message's keys.
	UsesKey() bool
	// Cacheable is true if the results of Match depend on nothing but the key.
	Cacheable() bool
}

// New returns an empty router of the MatchingType of an exchange with this type
// and these arguments. Holding messages back for Delayed is up to the caller.
func New[D any](exchangeType string, arguments map[string]any) (Router[D], error) {
	exchangeType, err := MatchingType(exchangeType, arguments)
	if err != nil {
		return nil, err
	}
	switch exchangeType {
	case Direct:
		return newDirect[D](), nil
	case Topic:
		return &topic[D]{}, nil
	case Fanout:
		return &fanout[D]{}, nil
	case HeadersType:
		return &headersRouter[D]{}, nil
	case ConsistentHash:
		return newConsistentHash[D](arguments)
	case ModulusHash:
		return &modulusHash[D]{}, nil
	case LocalRandom:
		return &random[D]{}, nil
	default:
		return nil, fmt.Errorf("unknown exchange type %s: use %s, %s, %s, %s, %s, %s, %s or %s",
			describe(exchangeType), Direct, Topic, Fanout, HeadersType, Delayed, ConsistentHash, ModulusHash, LocalRandom)
	}
}

// MatchingType returns the type by whose rules an exchange matches: its own or,
// for Delayed, its x-delayed-type.
func MatchingType(exchangeType string, arguments map[string]any) (string, error) {
	if exchangeType != Delayed {
		return exchangeType, nil
	}
	const choices = "direct, topic, fanout or headers"
	value, ok := arguments[delayedTypeArgument]
	if !ok {
		return "", fmt.Errorf("an %s exchange needs the argument %s: set it to %s", Delayed, delayedTypeArgument, choices)
	}
	name, _ := text(value)
	switch name = strings.ToLower(name); name {
	case Direct, Topic, Fanout, HeadersType:
		return name, nil
	default:
		return "", fmt.Errorf("argument %s is %s: use %s", delayedTypeArgument, describe(value), choices)
	}
}
