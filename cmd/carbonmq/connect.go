package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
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

const (
	defaultAMQPPort = "5672"
	defaultAMQPHost = "127.0.0.1:" + defaultAMQPPort
	commandTimeout  = 30 * time.Second
)

func urlFlag() cli.Flag {
	return &cli.StringFlag{
		Name:    "url",
		Usage:   "the broker's `URL`; its path names the virtual host",
		Value:   "amqp://guest:guest@" + defaultAMQPHost,
		EnvVars: []string{variableName("url")},
	}
}

func vhostFlag(usage string) cli.Flag {
	return &cli.StringFlag{Name: "vhost", Usage: usage, Action: func(_ *cli.Context, name string) error {
		if name == "" { // usually an unset shell variable
			return usageError{errors.New(`--vhost is empty; the default virtual host is named "/"`)}
		}
		return nil
	}}
}

func inVhostFlag() cli.Flag {
	return vhostFlag("work in the virtual host `NAME`, not in that of --url")
}

// dialFlags are those that dialByFlags reads.
func dialFlags() []cli.Flag {
	return append([]cli.Flag{inVhostFlag(), urlFlag()}, trustFlags()...)
}

func timeoutFlag(fallback time.Duration, usage string) cli.Flag {
	return &cli.GenericFlag{Name: "timeout", Usage: usage + "; 0 waits for ever", Value: new(durationValue(fallback))}
}

// clientFlags adds the flags that every short-lived client command has.
func clientFlags(own ...cli.Flag) []cli.Flag {
	return slices.Concat(own, dialFlags(), []cli.Flag{timeoutFlag(commandTimeout, "give up after `DURATION`"), jsonFlag()})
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

// onCommandLine tells a flag from its variable, which IsSet does not.
func onCommandLine(c *cli.Context, flag string) bool {
	return c.IsSet(flag) && c.String(flag) != "" && c.String(flag) != os.Getenv(variableName(flag))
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
	broker, err := dialByFlags(ctx, c)
	if err != nil {
		return err
	}
	// The broker has answered each request by then, so a failed close loses nothing.
	defer func() { _ = broker.Close() }()
	return advise(work(ctx, broker))
}

// dialByFlags connects as dialFlags say.
func dialByFlags(ctx context.Context, c *cli.Context) (*client.Client, error) {
	u, err := client.ParseURL(c.String("url"))
	if err != nil {
		return nil, usageError{fmt.Errorf("--url: %w", err)}
	}
	config, err := clientTLS(c, u.Scheme)
	if err != nil {
		return nil, err
	}
	return dialWith(ctx, client.Dialer{VirtualHost: c.String("vhost"), TLS: config}, c.String("url"))
}

func dial(ctx context.Context, url string) (*client.Client, error) {
	return dialWith(ctx, client.Dialer{}, url)
}

func dialWith(ctx context.Context, dialer client.Dialer, url string) (*client.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	broker, err := dialer.Dial(ctx, url)
	if err == nil {
		return broker, nil
	}
	if errors.Is(err, client.ErrBadURL) {
		return nil, usageError{fmt.Errorf("--url: %w", err)}
	}
	if advice, ok := tlsAdvice(err); ok {
		return nil, fmt.Errorf("%w; %s", err, advice)
	}
	if errors.As(err, new(*amqp.Error)) {
		return nil, advise(err)
	}
	// go-amqp has no error type for a failed login.
	if strings.Contains(err.Error(), "auth failed") {
		return nil, fmt.Errorf("the broker refused the login; %s", loginAdvice(url, dialer))
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return nil, fmt.Errorf("%w; %s", err, dialAdvice(err, "--url", "it"))
	}
	return nil, fmt.Errorf("%w; check that --url names the broker's AMQP port, with amqps:// if that has TLS", err)
}

// loginAdvice goes by what was sent, since SASL does not say why a login failed.
func loginAdvice(brokerURL string, dialer client.Dialer) string {
	const check = "check the user and password in --url"
	u, err := client.ParseURL(brokerURL)
	switch {
	case err != nil:
		return check
	case u.User == nil && dialer.TLS != nil && len(dialer.TLS.Certificates) > 0:
		return "check that --client-cert names a user, or put USER:PASSWORD@ before the host in --url"
	case u.User == nil:
		return "put USER:PASSWORD@ before the host in --url"
	case u.User.Username() == "guest" && !isLoopback(u):
		return check + " (guest works over loopback only)"
	default:
		return check
	}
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
