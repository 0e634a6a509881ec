package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/client"
)

// handshakeTimeout bounds connecting, attaching and detaching, which are quick
// on a working broker whatever --timeout allows the command itself.
const handshakeTimeout = 10 * time.Second

func urlFlag() cli.Flag {
	return &cli.StringFlag{
		Name:    "url",
		Usage:   "the broker's `URL`; its path names the virtual host",
		Value:   "amqp://guest:guest@127.0.0.1:5672",
		EnvVars: []string{variableName("url")},
	}
}

func timeoutFlag(fallback time.Duration, usage string) cli.Flag {
	return &cli.GenericFlag{Name: "timeout", Usage: usage + "; 0 waits for ever", Value: new(durationValue(fallback))}
}

// clientFlags adds the flags that every short-lived client command has.
func clientFlags(own ...cli.Flag) []cli.Flag {
	return append(own, urlFlag(), timeoutFlag(30*time.Second, "give up after `DURATION`"), jsonFlag())
}

// durationValue is a flag's duration, with a more helpful error than
// cli.DurationFlag's "parse error".
type durationValue time.Duration

func (d *durationValue) String() string { return time.Duration(*d).String() }

func (d *durationValue) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if err != nil || parsed < 0 {
		return errors.New("write a duration with a unit, as in 500ms, 3s or 2h")
	}
	*d = durationValue(parsed)
	return nil
}

func durationOf(c *cli.Context, flag string) time.Duration {
	return time.Duration(*c.Generic(flag).(*durationValue))
}

// withTimeout ends at a signal or after --timeout.
func withTimeout(c *cli.Context) (context.Context, context.CancelFunc) {
	if timeout := durationOf(c, "timeout"); timeout > 0 {
		return context.WithTimeout(c.Context, timeout)
	}
	return context.WithCancel(c.Context)
}

// withBroker runs work on a connection to --url, all within --timeout.
func withBroker(c *cli.Context, work func(context.Context, *client.Client) error) error {
	ctx, cancel := withTimeout(c)
	defer cancel()
	broker, err := dial(ctx, c.String("url"))
	if err != nil {
		return err
	}
	// The broker has answered each request by then, so a failed close loses nothing.
	defer func() { _ = broker.Close() }()
	return advise(work(ctx, broker))
}

func dial(ctx context.Context, url string) (*client.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	broker, err := client.Dial(ctx, url)
	if err == nil {
		return broker, nil
	}
	if errors.Is(err, client.ErrBadURL) {
		return nil, usageError{fmt.Errorf("--url: %w", err)}
	}
	if errors.As(err, new(*amqp.Error)) {
		return nil, advise(err)
	}
	// go-amqp has no error type for a failed login.
	if strings.Contains(err.Error(), "auth failed") {
		return nil, errors.New("the broker refused the login; check the user and password in --url (guest works over loopback only)")
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return nil, fmt.Errorf(`%w; start the broker with "carbonmq serve", or point --url at it`, err)
	}
	return nil, fmt.Errorf("%w; check that --url names the broker's AMQP port", err)
}

// nodeAddress takes a bare name for an existing queue. The broker would read
// it as a v1 address and declare the queue, which would hide a typing error.
func nodeAddress(arg string) (string, error) {
	switch {
	case strings.HasPrefix(arg, "/"):
		return arg, nil
	case arg == "" || strings.Contains(arg, "://"):
		return "", usageError{errors.New("ADDRESS is a queue's name, /queues/NAME or /exchanges/NAME/KEY; the broker's URL goes in --url")}
	default:
		return address.ForQueue(arg), nil
	}
}
