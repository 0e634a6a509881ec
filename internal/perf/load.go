// Package perf puts a load on an AMQP 1.0 broker and measures what comes of it.
// It speaks through go-amqp, so it favours no broker.
//
// Every time in this package is a time.Duration since the start of the run.
package perf

import (
	"context"
	"time"

	"github.com/carbonmq/carbonmq/internal/client"
)

// The bounds of a Load, which keep its memory and its arithmetic in range.
const (
	MinBodyBytes   = stampBytes
	MaxClients     = 10_000 // publishers, and consumers times queues
	MaxCC          = 1_000
	MaxRate        = 10_000_000
	MaxInFlight    = 10_000_000 // publishers times window
	MaxBodiesBytes = 1 << 30    // publishers times the size of a body
	MaxDuration    = 24 * time.Hour
)

// requestTimeout bounds each step of setting up and clearing away.
const requestTimeout = 10 * time.Second

// A Dialer opens a new connection to the broker.
type Dialer func(context.Context) (*client.Client, error)

// A Route says where messages are sent and where they come out.
type Route struct {
	To   string
	CC   []string
	From []string // each gets a copy of every message
}

// A Load describes one run.
type Load struct {
	Route
	Publishers int // a connection each
	Consumers  int // a connection each, with a link to every source
	BodyBytes  int
	Rate       int // messages a second over all publishers; zero is unpaced
	Window     int // unconfirmed messages per publisher
	Transient  bool
	Duration   time.Duration
	// Tail is how long the run waits, after Duration, for the next of the
	// outcomes and deliveries that are still owed.
	Tail time.Duration
}

// copies is how many times each message is to be received.
func (l *Load) copies() int {
	if l.Consumers == 0 {
		return 0
	}
	return len(l.From)
}

// due is the time of the nth message of a paced run, counted from zero.
func (l *Load) due(n int64) time.Duration {
	rate := int64(l.Rate)
	return time.Duration(n/rate)*time.Second + time.Duration(n%rate)*time.Second/time.Duration(rate)
}

// dueBefore counts the messages that are due before t and within Duration.
func (l *Load) dueBefore(t time.Duration) int64 {
	const second = int64(time.Second)
	nanos, rate := int64(min(t, l.Duration)), int64(l.Rate)
	return nanos/second*rate + (nanos%second*rate+second-1)/second
}
