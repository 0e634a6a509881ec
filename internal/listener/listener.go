// Package listener holds the limits and rules that the AMQP 1.0 and AMQP 0-9-1
// listeners have in common.
package listener

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// Defaults of the listeners' options.
const (
	DefaultFrameBytes        = 128 << 10
	DefaultHandshakeTimeout  = 10 * time.Second
	DefaultLoginFailureDelay = 3 * time.Second
)

const (
	// HandshakeFrameBytes bounds a frame until the connection is open.
	HandshakeFrameBytes = 8 << 10
	// MaxChannels bounds the channels or sessions of a connection.
	MaxChannels = 2047
	// MaxLinks bounds the links of a session, or the consumers of a channel.
	MaxLinks = 4095
	// MaxUnfinishedBytes bounds what a connection holds in partly transferred
	// messages and open transactions, unless one largest message is more.
	MaxUnfinishedBytes = 64 << 20
)

// Gather appends part to a message that will have at most largest bytes. Memory
// follows what has arrived, not what a client has announced.
func Gather(message, part []byte, largest int) []byte {
	if size := len(message) + len(part); size > cap(message) {
		// Append grows large slices so gently that it would copy each byte five times.
		message = append(make([]byte, 0, min(2*size, largest)), message...)
	}
	return append(message, part...)
}

// StopReason is what a client is told of the cause that ended its context.
func StopReason(cause error) string {
	if errors.Is(cause, context.Canceled) {
		return "the broker is shutting down"
	}
	return cause.Error()
}

// FullBatchBytes is the size at which a connection commits its batch in the middle of a
// read. One read of small messages for many queues could otherwise take more memory and
// disk than is left between an alarm and refusals.
const FullBatchBytes = 2 << 20

// Dropped returns an error if there was no room for one of the messages. A publisher that
// asks for no outcomes must be told so in another way, or it would go on losing them.
func Dropped(verdicts []broker.Verdict) error {
	for i := range verdicts {
		if v := &verdicts[i]; v.Kind == broker.Unavailable && v.Cause.Code == broker.LimitReached {
			return fmt.Errorf("a message that was sent without asking for an outcome is dropped: %w", v.Cause)
		}
	}
	return nil
}
