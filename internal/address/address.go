// Package address reads and writes the addresses of AMQP 1.0 links and
// messages.
//
// Version 2 addresses are /exchanges/X/K, /exchanges/X and /queues/Q, with each
// part percent-encoded. Every other string is read as version 1.
package address

import (
	"errors"
	"fmt"
	"strings"
)

// Management is the address of the management node.
const Management = "/management"

const (
	exchangesPrefix = "/exchanges/"
	queuesPrefix    = "/queues/"

	// defaultExchange is what permissions call the exchange with the empty name.
	defaultExchange = "amq.default"
	maxPartBytes    = 255
)

var errUnknownForm = errors.New("want /exchanges/X/K, /exchanges/X or /queues/Q")

// Kind tells what an address leads to.
type Kind uint8

const (
	// Exchange is an exchange and a routing key. As a source, which only
	// version 1 allows, it asks for a new queue bound with that key.
	Exchange Kind = iota + 1
	// Queue is a queue; a target reaches it through the default exchange.
	Queue
)

// Address is a parsed address. For either kind, Exchange and Key are what to
// publish with.
type Address struct {
	Kind     Kind
	Exchange string // empty for the default exchange
	Key      string
	Queue    string // for Kind Queue; the same as Key

	// KeyFromSubject is set for the version 1 targets /exchange/X and /queue,
	// where each message's subject is its routing key.
	KeyFromSubject bool
	// Declare is set for the version 1 addresses that create a missing queue.
	Declare bool
}

// ParseTarget reads the address of a link that a client sends on.
func ParseTarget(s string) (Address, error) {
	a, err := parse(s)
	return check(s, a, err)
}

// ParseSource reads the address of a link that a client receives on.
func ParseSource(s string) (Address, error) {
	a, err := parse(s)
	if err == nil && a.Kind == Exchange && (isV2(s) || a.Exchange == "") {
		err = errors.New("want a queue to consume from, as in /queues/Q")
	}
	a.KeyFromSubject = false
	return check(s, a, err)
}

// ParseTo reads the "to" property of a message sent to the anonymous target,
// where only version 2 is valid. It allocates only for parts with escapes.
func ParseTo(s string) (Address, error) {
	a, err := parseV2(s)
	return check(s, a, err)
}

// ForQueue returns the address of a queue.
func ForQueue(name string) string { return queuesPrefix + Escape(name) }

// ForExchange returns the address of an exchange with a routing key, which may
// be empty.
func ForExchange(name, key string) string {
	if key == "" {
		return exchangesPrefix + Escape(name)
	}
	return exchangesPrefix + Escape(name) + "/" + Escape(key)
}

func isV2(s string) bool {
	return strings.HasPrefix(s, exchangesPrefix) || strings.HasPrefix(s, queuesPrefix)
}

func parse(s string) (Address, error) {
	if isV2(s) {
		return parseV2(s)
	}
	return parseV1(s)
}

func check(s string, a Address, err error) (Address, error) {
	switch {
	case err != nil:
	case a.Kind == Queue && a.Queue == "":
		err = errors.New("the queue name is empty")
	case max(len(a.Exchange), len(a.Key)) > maxPartBytes:
		err = fmt.Errorf("a name or key exceeds the limit of %d bytes", maxPartBytes)
	default:
		return a, nil
	}
	return Address{}, fmt.Errorf("bad address %.100q: %w", s, err)
}

func queue(name string) Address { return Address{Kind: Queue, Key: name, Queue: name} }

func parseV2(s string) (Address, error) {
	if rest, ok := strings.CutPrefix(s, queuesPrefix); ok {
		name, err := Unescape(rest)
		return queue(name), err
	}
	rest, ok := strings.CutPrefix(s, exchangesPrefix)
	if !ok {
		return Address{}, errUnknownForm
	}
	name, key, _ := strings.Cut(rest, "/")
	name, err := Unescape(name)
	if err != nil {
		return Address{}, err
	}
	if name == "" || name == defaultExchange {
		return Address{}, errors.New("the default exchange has no address; use /queues/Q")
	}
	key, err = Unescape(key)
	return Address{Kind: Exchange, Exchange: name, Key: key}, err
}
