// Package message holds a message as the broker keeps it: an envelope with
// what routing and queueing need, and the publisher's own bytes.
//
// A message is scanned once, when it is published, and stays in the format it
// arrived in. It is encoded anew only as far as a delivery requires.
package message

import "time"

// Format is the protocol in whose encoding a message's bytes are.
type Format uint8

// The values are part of the storage format.
const (
	AMQP10  Format = 1
	AMQP091 Format = 2
)

// A Message does not own its byte slices: they point into the buffer that it
// was scanned or decoded from, and are valid for as long as that buffer is.
type Message struct {
	Format   Format
	Exchange []byte // at most 255 bytes
	Key      []byte // the address key, the only one that deliveries name; at most 255 bytes
	CC       Keys
	BCC      Keys // cut from Head; never shown to anyone

	Durable     bool
	HasPriority bool
	Priority    uint8
	HasTTL      bool
	TTL         time.Duration // whole milliseconds
	// lacksExpiry spares ExpiryMillis the search. Only a scan knows it; it is not stored.
	lacksExpiry bool

	// Head is AMQP 1.0's message-annotations section, empty if there is none,
	// or AMQP 0-9-1's property flags and properties.
	Head []byte
	// Body is AMQP 1.0's bare message and footer, or AMQP 0-9-1's payload.
	Body []byte
	// PayloadBytes is what counts towards a queue's byte limit: the
	// application's data without properties or framing.
	PayloadBytes int

	// What dead-lettering has added.
	deaths   []byte
	failures uint32
	added    Annotations

	// UserID is the identity that the publisher claims, or nil. The broker
	// checks it on publishing; a decoded message does not have it.
	UserID []byte
}

// Attempts is what a queue knows of a message's earlier deliveries.
type Attempts struct {
	Redelivered bool   // it may have been delivered before
	Deliveries  uint32 // those that came back
	Failures    uint32 // those that failed
	// ShowCounts adds both counts to the delivery as headers.
	ShowCounts  bool
	Annotations Annotations // from its consumers
}
