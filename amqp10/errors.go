package amqp10

import (
	"errors"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

var conditions = map[broker.Code]wire10.Symbol{
	broker.LoginRefused:      wire10.CondUnauthorizedAccess,
	broker.AccessRefused:     wire10.CondUnauthorizedAccess,
	broker.Reserved:          wire10.CondUnauthorizedAccess,
	broker.InternalExchange:  wire10.CondUnauthorizedAccess,
	broker.ExclusiveConsumer: wire10.CondUnauthorizedAccess,
	broker.Impersonation:     wire10.CondUnauthorizedAccess,
	broker.NotFound:          wire10.CondNotFound,
	broker.Locked:            wire10.CondResourceLocked,
	broker.Inequivalent:      wire10.CondPreconditionFailed,
	broker.InUse:             wire10.CondPreconditionFailed,
	broker.InvalidArgument:   wire10.CondInvalidField,
	broker.Invalid:           wire10.CondInvalidField,
	broker.LimitReached:      wire10.CondResourceLimitExceeded,
	broker.Deleted:           wire10.CondResourceDeleted,
}

// translate is the one place where other packages' errors get a condition.
func translate(err error) *wire10.Error {
	if e, ok := errors.AsType[*wire10.Error](err); ok {
		return e
	}
	condition, known := conditions[broker.CodeOf(err)]
	switch {
	case known:
	case isKeysError(err):
		condition = wire10.CondInvalidField
	case errors.Is(err, wire10.ErrMalformed):
		condition = wire10.CondDecodeError
	default:
		condition = wire10.CondInternalError
	}
	return &wire10.Error{Condition: condition, Description: err.Error()}
}

func isKeysError(err error) bool {
	_, ok := errors.AsType[*message.KeysError](err)
	return ok
}

func decodeError(err error) *wire10.Error { return wire10.Errorf(wire10.CondDecodeError, "%v", err) }

func invalidField(format string, args ...any) *wire10.Error {
	return wire10.Errorf(wire10.CondInvalidField, format, args...)
}

func notImplemented(what string) *wire10.Error {
	return wire10.Errorf(wire10.CondNotImplemented, "CarbonMQ does not support %s", what)
}

// outcomeOf is what a publisher is told of the broker's verdict.
func outcomeOf(v broker.Verdict) wire10.DeliveryState {
	var cause *wire10.Error
	switch v.Kind {
	case broker.Taken:
		return wire10.DeliveryState{Code: wire10.DescAccepted}
	case broker.Unrouted:
		return wire10.DeliveryState{Code: wire10.DescReleased}
	case broker.QueueFull:
		cause = wire10.Errorf(wire10.CondResourceLimitExceeded, "queue '%s' is at its length limit", v.Queue)
		cause.Info = wire10.EncodeFields(wire10.Map{
			{Key: wire10.Symbol("queue"), Value: v.Queue},
			{Key: wire10.Symbol("reason"), Value: wire10.Symbol("maxlen")},
		})
	default:
		cause = wire10.Errorf(wire10.CondPreconditionFailed, "%v", v.Cause)
		cause.Info = wire10.EncodeFields(wire10.Map{{Key: wire10.Symbol("reason"), Value: wire10.Symbol("unavailable")}})
	}
	return wire10.DeliveryState{Code: wire10.DescRejected, Error: cause}
}
