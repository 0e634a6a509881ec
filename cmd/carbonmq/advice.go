package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/internal/adminclient"
	"github.com/carbonmq/carbonmq/internal/client"
)

// advise restates an error from talking to the broker as its cause and what
// to do about it. Other errors pass through.
func advise(err error) error {
	if refusal, ok := refusedOpen(err); ok {
		return fmt.Errorf("the broker refused the connection: %s; check the user and virtual host in --url or --vhost", describe(refusal))
	}
	if refusal, ok := errors.AsType[*client.StatusError](err); ok {
		return fmt.Errorf("%s; %s", refusal.Reason, statusAdvice(refusal))
	}
	if refusal, ok := errors.AsType[*amqp.Error](err); ok {
		return fmt.Errorf("%s; %s", describe(refusal), conditionAdvice(refusal))
	}
	if _, lost := errors.AsType[*amqp.ConnError](err); lost {
		return fmt.Errorf("the connection was lost (%w); check the broker, and whether the command took effect", err)
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return errors.New("the broker did not answer in time; check whether the command took effect, and allow more with --timeout")
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted before the broker answered; check whether the command took effect")
	default:
		return err
	}
}

// refusedOpen finds the close with which a broker turns a connection down. It
// follows the broker's open, so the first request meets it, not the dial.
func refusedOpen(err error) (*amqp.Error, bool) {
	closed, ok := errors.AsType[*amqp.ConnError](err)
	if !ok || closed.RemoteErr == nil {
		return nil, false
	}
	switch closed.RemoteErr.Condition {
	case amqp.ErrCondNotFound, amqp.ErrCondNotAllowed, amqp.ErrCondUnauthorizedAccess:
		return closed.RemoteErr, true
	default:
		return nil, false
	}
}

func describe(e *amqp.Error) string {
	return fmt.Sprintf("%s (%s)", e.Description, e.Condition)
}

func statusAdvice(e *client.StatusError) string {
	if advice, missing := missingAdvice(e.Reason); missing {
		return advice
	}
	switch e.Status {
	case http.StatusConflict:
		return "correct the flags, or delete what has that name and declare it again"
	case http.StatusForbidden:
		return "use another name, or a user who may do this"
	case http.StatusBadRequest, http.StatusNotFound:
		return "check the names and flags against --help"
	default:
		return "see the broker's log"
	}
}

func conditionAdvice(e *amqp.Error) string {
	if advice, missing := missingAdvice(e.Description); missing {
		return advice
	}
	switch e.Condition {
	case amqp.ErrCondInvalidField, amqp.ErrCondPreconditionFailed:
		return "check the address (/queues/NAME or /exchanges/NAME/KEY, percent-encoded) and the flags"
	case amqp.ErrCondResourceLimitExceeded:
		return "make room or raise that limit, and try again"
	case amqp.ErrCondMessageSizeExceeded:
		return "send less, or raise the broker's --max-message-size"
	case amqp.ErrCondUnauthorizedAccess, amqp.ErrCondResourceLocked:
		return "use another address, or a user who may do this"
	default:
		return "see the broker's log"
	}
}

// missingAdvice goes by the text, as clients of RabbitMQ do: neither the
// status nor the condition says which kind of thing is missing.
func missingAdvice(reason string) (advice string, missing bool) {
	for _, kind := range []string{"queue", "exchange"} {
		if strings.Contains(reason, "no "+kind+" '") {
			return fmt.Sprintf(`check the name with "carbonmq %[1]s list", or create it with "carbonmq %[1]s declare"`, kind), true
		}
	}
	return "", false
}

func isNotFound(err error) bool {
	if refusal, ok := errors.AsType[*adminclient.Refusal](err); ok {
		return refusal.Status == http.StatusNotFound
	}
	refusal, ok := errors.AsType[*client.StatusError](err)
	return ok && refusal.Status == http.StatusNotFound
}
