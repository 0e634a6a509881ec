package amqp091

import (
	"errors"
	"fmt"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire091"
)

// An exception ends a channel or the connection, according to its code.
type exception struct {
	code   wire091.ReplyCode
	detail string
}

func (e *exception) Error() string { return e.code.Name() + " - " + e.detail }

func raise(code wire091.ReplyCode, format string, args ...any) error {
	return &exception{code, fmt.Sprintf(format, args...)}
}

var replyCodes = map[broker.Code]wire091.ReplyCode{
	broker.LoginRefused:      wire091.AccessRefused,
	broker.AccessRefused:     wire091.AccessRefused,
	broker.Reserved:          wire091.AccessRefused,
	broker.InternalExchange:  wire091.AccessRefused,
	broker.ExclusiveConsumer: wire091.AccessRefused,
	broker.NotFound:          wire091.NotFound,
	broker.Deleted:           wire091.NotFound,
	broker.Locked:            wire091.ResourceLocked,
	broker.Inequivalent:      wire091.PreconditionFailed,
	broker.InvalidArgument:   wire091.PreconditionFailed,
	broker.Invalid:           wire091.PreconditionFailed,
	broker.InUse:             wire091.PreconditionFailed,
	broker.LimitReached:      wire091.PreconditionFailed,
	broker.Impersonation:     wire091.PreconditionFailed,
	broker.TimedOut:          wire091.PreconditionFailed,
}

// translate is the one place where other packages' errors get a reply code.
func translate(err error) *exception {
	if e, ok := errors.AsType[*exception](err); ok {
		return e
	}
	code, known := replyCodes[broker.CodeOf(err)]
	switch {
	case known:
	case errors.Is(err, wire091.ErrFraming):
		code = wire091.FrameError
	case errors.Is(err, wire091.ErrUnknownMethod):
		code = wire091.CommandInvalid
	default: // RabbitMQ's clients know this code for an unreadable table, too
		code = wire091.InternalError
	}
	return &exception{code, err.Error()}
}

// replyTo is the content of the close that reports err, met in the given method.
func replyTo(method wire091.MethodID, err error) wire091.Reply {
	e := translate(err)
	// Names need not be UTF-8, but some clients cannot decode a text that is not.
	text := strings.ToValidUTF8(e.Error(), "?")
	text = strings.ToValidUTF8(text[:min(len(text), wire091.MaxShortBytes)], "")
	return wire091.Reply{Code: e.code, Text: text, Cause: method}
}
