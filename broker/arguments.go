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
	argQueueType          = "x-queue-type"
	argDeadLetterExchange = "x-dead-letter-exchange"
	classic               = "classic"
	quorum                = "quorum"

	maxArgumentsBytes = 64 << 10
	maxMillis         = 315_360_000_000 // ten years
	noLimit           = math.MaxInt64
)

// The values of x-overflow, in the order of the table below.
type overflow uint8

const (
	dropHead overflow = iota
	rejectPublish
	rejectPublishDLX
)

// The values of x-delayed-retry-type, likewise.
type retryType uint8

const (
	retryDisabled retryType = iota
	retryAll
	retryFailed
	retryReturned
)

// queueSettings are a queue's arguments, checked and typed. Times are in
// milliseconds, and a bound that is not set is noLimit.
type queueSettings struct {
	quorum       bool
	singleActive bool
	maxPriority  uint8

	messageTTL, expires int64
	maxLength, maxBytes int64
	overflow            overflow

	deadLetter deadLetterSettings

	deliveryLimit, consumerTimeout int64
	retry                          retryType
	retryMin, retryMax             int64
}

type deadLetterSettings struct {
	enabled, hasKey bool
	exchange, key   string
	atLeastOnce     bool
}

func defaultSettings(isQuorum bool) queueSettings {
	s := queueSettings{
		quorum: isQuorum, messageTTL: noLimit, expires: noLimit, maxLength: noLimit, maxBytes: noLimit,
		deliveryLimit: noLimit, consumerTimeout: noLimit,
	}
	if isQuorum {
		s.maxPriority, s.deliveryLimit, s.consumerTimeout = 31, 20, 30*60*1000
	}
	return s
}

func (s *queueSettings) exceeded(count int, bytes int64) bool {
	return int64(count) > s.maxLength || bytes > s.maxBytes
}

// A setter takes an argument's value, or returns what it should have been.
type setter func(s *queueSettings, value any) (want string)

// queueArguments are those that the broker knows. Others are stored, and never
// compared.
var queueArguments = []struct {
	name string
	set  setter
}{
	{argQueueType, oneOf(nil, classic, quorum)},
	{"x-message-ttl", integer(0, maxMillis, func(s *queueSettings, n int64) { s.messageTTL = n })},
	{"x-expires", integer(1, maxMillis, func(s *queueSettings, n int64) { s.expires = n })},
	{"x-max-length", integer(0, noLimit, func(s *queueSettings, n int64) { s.maxLength = n })},
	{"x-max-length-bytes", integer(0, noLimit, func(s *queueSettings, n int64) { s.maxBytes = n })},
	{"x-overflow", oneOf(func(s *queueSettings, i int) { s.overflow = overflow(i) }, "drop-head", "reject-publish", "reject-publish-dlx")},
	{argDeadLetterExchange, name(func(s *queueSettings, x string) { s.deadLetter.enabled, s.deadLetter.exchange = true, x })},
	{"x-dead-letter-routing-key", name(func(s *queueSettings, k string) { s.deadLetter.hasKey, s.deadLetter.key = true, k })},
	{"x-dead-letter-strategy", oneOf(func(s *queueSettings, i int) { s.deadLetter.atLeastOnce = i == 1 }, "at-most-once", "at-least-once")},
	{"x-max-priority", integer(0, 255, func(s *queueSettings, n int64) { s.maxPriority = uint8(n) })},
	{"x-single-active-consumer", boolean(func(s *queueSettings, b bool) { s.singleActive = b })},
	{"x-delivery-limit", integer(math.MinInt64, noLimit, func(s *queueSettings, n int64) {
		if s.deliveryLimit = n; n < 0 {
			s.deliveryLimit = noLimit
		}
	})},
	{"x-consumer-timeout", integer(0, noLimit, func(s *queueSettings, n int64) { s.consumerTimeout = min(n, maxMillis) })},
	{"x-delayed-retry-type", oneOf(func(s *queueSettings, i int) { s.retry = retryType(i) }, "disabled", "all", "failed", "returned")},
	{"x-delayed-retry-min", integer(1, maxMillis, func(s *queueSettings, n int64) { s.retryMin = n })},
	{"x-delayed-retry-max", integer(1, maxMillis, func(s *queueSettings, n int64) { s.retryMax = n })},

	// These say how or where RabbitMQ keeps a queue. They are checked and compared.
	{"x-queue-mode", func(*queueSettings, any) string { return "" }},
	{"x-queue-version", integer(1, 2, nil)},
	{"x-queue-leader-locator", oneOf(nil, "client-local", "balanced", "random", "least-leaders")},
	{"x-queue-master-locator", oneOf(nil, "client-local", "balanced", "random", "min-masters")},
	{"x-quorum-initial-group-size", integer(1, noLimit, nil)},
	{"x-max-in-memory-length", integer(0, noLimit, nil)},
	{"x-max-in-memory-bytes", integer(0, noLimit, nil)},

	{"x-max-age", forStreams},
	{"x-stream-max-segment-size-bytes", forStreams},
	{"x-stream-filter-size-bytes", forStreams},
	{"x-initial-cluster-size", forStreams},
}

func integer(least, most int64, set func(*queueSettings, int64)) setter {
	return func(s *queueSettings, value any) string {
		n, ok := message.Integer(value)
		switch {
		case ok && least <= n && n <= most:
			if set != nil {
				set(s, n)
			}
			return ""
		case least == math.MinInt64:
			return "an integer"
		case most == noLimit:
			return fmt.Sprintf("an integer of at least %d", least)
		}
		return fmt.Sprintf("an integer from %d to %d", least, most)
	}
}

func oneOf(set func(s *queueSettings, index int), choices ...string) setter {
	return func(s *queueSettings, value any) string {
		text, _ := value.(string)
		i := slices.Index(choices, text)
		if i < 0 {
			return "one of " + strings.Join(choices, ", ")
		}
		if set != nil {
			set(s, i)
		}
		return ""
	}
}

func name(set func(*queueSettings, string)) setter {
	return func(s *queueSettings, value any) string {
		text, ok := value.(string)
		if !ok || len(text) > maxNameBytes {
			return fmt.Sprintf("a string of at most %d bytes", maxNameBytes)
		}
		set(s, text)
		return ""
	}
}

func boolean(set func(*queueSettings, bool)) setter {
	return func(s *queueSettings, value any) string {
		b, ok := value.(bool)
		if !ok {
			return "true or false"
		}
		set(s, b)
		return ""
	}
}

func forStreams(*queueSettings, any) string {
	return "none: it is for streams, which are not supported"
}

// withQueueType returns arguments that name a type, without changing the spec's.
func (v *vhost) withQueueType(spec QueueSpec) message.Table {
	return v.settings.Load().withQueueType(spec)
}

func (s *vhostSettings) withQueueType(spec QueueSpec) message.Table {
	if _, ok := spec.Arguments[argQueueType]; ok {
		return spec.Arguments
	}
	filled := message.Table{argQueueType: classic}
	if spec.Durable && !spec.Exclusive && !spec.AutoDelete && s.DefaultQueueType == quorum {
		filled[argQueueType] = quorum
	}
	maps.Copy(filled, spec.Arguments)
	return filled
}

// parseArguments checks the arguments that a queue is declared with.
func parseArguments(of fmt.Stringer, arguments message.Table) (queueSettings, error) {
	if err := checkArgumentsSize(arguments); err != nil {
		return queueSettings{}, err
	}
	s, err := readArguments(of, arguments)
	if argument, needs := s.unmetNeed(); err == nil && argument != "" {
		err = refuse(InvalidArgument, "invalid arg '%s' for %s: it needs %s", argument, of, needs)
	}
	return s, err
}

// readArguments checks each argument on its own.
func readArguments(of fmt.Stringer, arguments message.Table) (queueSettings, error) {
	s := defaultSettings(arguments[argQueueType] == quorum)
	for _, a := range queueArguments {
		value, ok := arguments[a.name]
		if !ok {
			continue
		}
		if want := a.set(&s, value); want != "" {
			return s, refuse(InvalidArgument, "invalid arg '%s' for %s: got %s %s, want %s",
				a.name, of, message.TypeName(value), quote(value, true), want)
		}
	}
	return s, nil
}

// unmetNeed finds an argument that would have no effect without another.
func (s *queueSettings) unmetNeed() (argument, needs string) {
	switch {
	case s.deadLetter.hasKey && !s.deadLetter.enabled:
		return "x-dead-letter-routing-key", argDeadLetterExchange
	case s.retry != retryDisabled && s.retryMin == 0:
		return "x-delayed-retry-type", "x-delayed-retry-min"
	case s.retryMax != 0 && s.retryMax < s.retryMin:
		return "x-delayed-retry-max", "to be at least x-delayed-retry-min"
	}
	return "", ""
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
