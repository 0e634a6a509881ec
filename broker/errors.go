package broker

import (
	"errors"
	"fmt"
)

// A Code classifies an Error. Each front end maps codes to its own in one place.
type Code uint8

// The codes. Any other error from the broker is a fault of its own, such as a
// failed disk.
const (
	LoginRefused      Code = iota + 1 // wrong credentials, or guest from another host
	AccessRefused                     // the user lacks a permission
	Reserved                          // the default exchange, or a name under "amq."
	InternalExchange                  // it takes no direct publishes
	ExclusiveConsumer                 // an exclusive consumer and another one clash
	NotFound                          // no such queue, exchange or virtual host
	Locked                            // another connection's exclusive queue
	Inequivalent                      // a declare differs from what exists
	InvalidArgument                   // an argument has a bad type or value
	Invalid                           // any other bad request: a name, an exchange type, flags
	InUse                             // if-unused or if-empty is not met
	LimitReached                      // a bound on something a client can grow
	Impersonation                     // a message's user-id is not the login
	Deleted                           // the queue was deleted while in use
	TimedOut                          // a consumer held a message for too long
	Unreachable                       // a node or a majority of the cluster does not answer
)

// An Error is a refusal. Its text names the cause and is meant for the client.
type Error struct {
	Code Code
	Text string
}

func (e *Error) Error() string { return e.Text }

// CodeOf returns the code of the Error in err, or 0.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return 0
}

func refuse(code Code, format string, args ...any) error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

// describe names an object in the words that clients look for in errors.
func (v *vhost) describe(kind, name string) string {
	return fmt.Sprintf("%s '%s' in vhost '%s'", kind, name, v.name)
}

func (v *vhost) notFound(kind, name string) error {
	return refuse(NotFound, "no %s", v.describe(kind, name))
}
