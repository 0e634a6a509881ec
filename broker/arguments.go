package broker

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/message"
)

const (
	argQueueType = "x-queue-type"
	classic      = "classic"
	quorum       = "quorum"

	maxArgumentsBytes = 64 << 10
	noLimit           = math.MaxInt64
)

type overflow uint8

const (
	dropHead overflow = iota
	rejectPublish
	rejectPublishDLX
)

// queueSettings are a queue's arguments, checked and typed.
type queueSettings struct {
	quorum              bool
	maxLength, maxBytes int64
	overflow            overflow
}

func (s *queueSettings) exceeded(count int, bytes int64) bool {
	return int64(count) > s.maxLength || bytes > s.maxBytes
}

// A queueArgument is one that the broker knows. Others are stored, and never
// compared.
type queueArgument struct {
	name string
	// set returns what the value should have been, if it is bad.
	set func(s *queueSettings, value any) (want string)
}

var queueArguments = []queueArgument{
	{argQueueType, oneOf(func(s *queueSettings, i int) { s.quorum = i == 1 }, classic, quorum)},
	{"x-max-length", integer(0, noLimit, func(s *queueSettings, n int64) { s.maxLength = n })},
	{"x-max-length-bytes", integer(0, noLimit, func(s *queueSettings, n int64) { s.maxBytes = n })},
	{"x-overflow", oneOf(func(s *queueSettings, i int) { s.overflow = overflow(i) }, "drop-head", "reject-publish", "reject-publish-dlx")},
}

func integer(least, most int64, set func(*queueSettings, int64)) func(*queueSettings, any) string {
	return func(s *queueSettings, value any) string {
		n, ok := message.Integer(value)
		switch {
		case ok && least <= n && n <= most:
			set(s, n)
			return ""
		case most == noLimit:
			return fmt.Sprintf("an integer of at least %d", least)
		}
		return fmt.Sprintf("an integer from %d to %d", least, most)
	}
}

func oneOf(set func(s *queueSettings, index int), choices ...string) func(*queueSettings, any) string {
	return func(s *queueSettings, value any) string {
		text, _ := value.(string)
		i := slices.Index(choices, text)
		if i < 0 {
			return "one of " + strings.Join(choices, ", ")
		}
		set(s, i)
		return ""
	}
}

// withQueueType returns arguments that name a type, without changing the given.
func withQueueType(arguments message.Table) message.Table {
	if _, ok := arguments[argQueueType]; ok {
		return arguments
	}
	filled := message.Table{argQueueType: classic}
	maps.Copy(filled, arguments)
	return filled
}

func (q *queue) parseArguments() (queueSettings, error) {
	s := queueSettings{maxLength: noLimit, maxBytes: noLimit}
	if err := checkArgumentsSize(q.spec.Arguments); err != nil {
		return s, err
	}
	for _, a := range queueArguments {
		value, ok := q.spec.Arguments[a.name]
		if !ok {
			continue
		}
		if want := a.set(&s, value); want != "" {
			return s, refuse(InvalidArgument, "invalid arg '%s' for %s: got %s %s, want %s",
				a.name, q, message.TypeName(value), quote(value, true), want)
		}
	}
	if s.quorum && (!q.spec.Durable || q.spec.Exclusive || q.spec.AutoDelete) {
		return s, refuse(Invalid, "invalid property for %s: a quorum queue is durable, and neither exclusive nor auto-delete", q)
	}
	return s, nil
}

func checkArgumentsSize(arguments message.Table) error {
	encoded, err := message.AppendTable(nil, arguments)
	if err != nil {
		return refuse(InvalidArgument, "invalid arguments: %v", err)
	}
	if len(encoded) > maxArgumentsBytes {
		return refuse(InvalidArgument, "arguments of %d bytes; the limit is %d", len(encoded), maxArgumentsBytes)
	}
	return nil
}
