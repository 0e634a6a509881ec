package main

import (
	"context"
	"errors"
	"fmt"
	"net"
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
		advice := "check the user and virtual host in --url or --vhost"
		if isAboutALimit(refusal.Description) {
			advice = limitAdvice
		}
		return fmt.Errorf("the broker refused the connection: %s; %s", describe(refusal), advice)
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

const (
	unreachableAdvice = `see "carbonmq cluster status", start the nodes that are down, and check whether the command took effect`
	limitAdvice       = "make room or raise that limit, and try again"
	lockedAdvice      = `only the connection that declared an exclusive queue can use it, and it goes when that closes; see "carbonmq connection list"`
)

// statusAdvice has to read the reason where one status stands for several causes.
func statusAdvice(e *client.StatusError) string {
	if advice, missing := missingAdvice(e.Reason); missing {
		return advice
	}
	switch {
	case e.Status == http.StatusServiceUnavailable:
		return unreachableAdvice
	case e.Status >= http.StatusInternalServerError:
		return "see the broker's log"
	case strings.HasPrefix(e.Reason, "cannot obtain exclusive access"):
		return lockedAdvice
	case e.Status == http.StatusConflict && strings.HasPrefix(e.Reason, "inequivalent"):
		return "correct the flags, or delete what has that name and declare it again"
	case e.Status == http.StatusConflict:
		return "correct --type or --arg"
	case e.Status == http.StatusForbidden && isAboutALimit(e.Reason):
		return limitAdvice
	case e.Status == http.StatusForbidden:
		return "that name is the broker's own, so use another"
	default:
		return "check the names and flags against --help"
	}
}

func isAboutALimit(reason string) bool {
	return strings.Contains(reason, " has reached ") || strings.Contains(reason, "disk is too full")
}

func conditionAdvice(e *amqp.Error) string {
	if advice, missing := missingAdvice(e.Description); missing {
		return advice
	}
	switch e.Condition {
	case amqp.ErrCondInvalidField, amqp.ErrCondPreconditionFailed, amqp.ErrCondNotImplemented:
		return "check the address (/queues/NAME or /exchanges/NAME/KEY, percent-encoded) and the flags"
	case amqp.ErrCondResourceLimitExceeded:
		return limitAdvice
	case amqp.ErrCondMessageSizeExceeded:
		return "send less, or raise the broker's --max-message-size"
	case amqp.ErrCondUnauthorizedAccess:
		if strings.Contains(e.Description, "' refused for user") {
			return `put another user in --url, or have an administrator run "carbonmq user permissions set"`
		}
		return "use another address"
	case amqp.ErrCondResourceLocked:
		return lockedAdvice
	case amqp.ErrCondResourceDeleted:
		return `it was deleted while this command used it; see "carbonmq queue list"`
	case amqp.ErrCondConnectionForced:
		return "the broker is stopping, or an operator closed the connection; check whether the command took effect"
	case amqp.ErrCondInternalError: // AMQP has no condition for a group that is out of reach.
		return `see the broker's log and, in a cluster, "carbonmq cluster status"`
	default:
		return "see the broker's log"
	}
}

// dialAdvice is for a connection to the address in a flag that could not be made.
func dialAdvice(err error, flag, port string) string {
	if errors.As(err, new(*net.DNSError)) {
		return "check the host's name in " + flag
	}
	return fmt.Sprintf(`start the broker with "carbonmq serve", or point %s at %s`, flag, port)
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
