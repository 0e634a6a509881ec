package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
	"github.com/carbonmq/carbonmq/internal/client"
)

const defaultHTTPURL = "http://127.0.0.1:15672"

func httpURLFlag() cli.Flag {
	return &cli.StringFlag{
		Name:    "http-url",
		Usage:   "`URL` of the broker's HTTP listener",
		Value:   defaultHTTPURL,
		EnvVars: []string{variableName("http-url")},
	}
}

// apiFlags adds the flags that every command of the HTTP API has.
func apiFlags(own ...cli.Flag) []cli.Flag { return apiFlagsWithTimeout(commandTimeout, own) }

// longAPIFlags is apiFlags for work that grows with the broker's data.
func longAPIFlags(own ...cli.Flag) []cli.Flag { return apiFlagsWithTimeout(0, own) }

func apiFlagsWithTimeout(timeout time.Duration, own []cli.Flag) []cli.Flag {
	return slices.Concat(own, []cli.Flag{
		httpURLFlag(),
		&cli.StringFlag{
			Name:    "url",
			Usage:   "the AMQP `URL`: gives the virtual host, and the login if --http-url has the same host and no user",
			EnvVars: []string{variableName("url")},
		},
	}, trustFlags(), []cli.Flag{timeoutFlag(timeout, "give up after `DURATION`"), jsonFlag()})
}

func onlyVhostFlag() cli.Flag {
	return vhostFlag("keep to the virtual host `NAME`; without it, all of them")
}

// An api is a command's way to the broker's HTTP API.
type api struct {
	*adminclient.Client
	vhost string
}

// in is the path of something in the command's virtual host.
func (a *api) in(collection string, rest ...string) string {
	return adminclient.Path(append([]string{collection, a.vhost}, rest...)...)
}

// inAllOrOne is the path of a collection that only --vhost narrows. The virtual
// host of --url does not, or a forgotten variable would make an export partial.
func inAllOrOne(c *cli.Context, collection string) string {
	if c.IsSet("vhost") {
		return adminclient.Path(collection, c.String("vhost"))
	}
	return adminclient.Path(collection)
}

// An apiVerb is the work of a command of the HTTP API.
type apiVerb func(ctx context.Context, c *cli.Context, a *api) error

// operate makes the action of a verb with least to most arguments, none of them
// empty: an empty last segment would turn the path of one thing into that of all.
func operate(least, most int, do apiVerb) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArguments(c, least, most); err != nil {
			return err
		}
		if slices.Contains(c.Args().Slice(), "") {
			return errEmptyName
		}
		return withAPI(c, do)
	}
}

// withAPI runs a verb against --http-url, all within --timeout.
func withAPI(c *cli.Context, do apiVerb) error {
	base, config, err := httpTarget(c)
	if err != nil {
		return err
	}
	amqpURL, err := client.ParseURL(cmp.Or(c.String("url"), "amqp://"+defaultAMQPHost))
	if err != nil {
		return usageError{fmt.Errorf("--url: %w; an http:// URL goes in --http-url", err)}
	}
	if meansAnotherBroker(c, amqpURL, base) {
		return usageError{fmt.Errorf("--url names %s, but this command uses the HTTP API; name that broker's HTTP listener in --http-url", amqpURL.Host)}
	}
	const addLogin = "put USER:PASSWORD@ before the host in --http-url"
	var badLoginAdvice string
	switch {
	case base.User != nil:
		badLoginAdvice = "check the user and password in --http-url"
	case amqpURL.User != nil && sameMachine(base, amqpURL):
		base.User = amqpURL.User
		badLoginAdvice = "check the user and password in --url, or " + addLogin
	default:
		base.User = url.UserPassword("guest", "guest")
		badLoginAdvice = addLogin
	}

	ctx, cancel := withTimeout(c)
	defer cancel()
	err = do(ctx, c, &api{adminclient.New(base, config), cmp.Or(c.String("vhost"), client.VirtualHostOf(amqpURL))})
	return adviseAPI(err, badLoginAdvice)
}

// meansAnotherBroker reports whether --url was aimed at a broker while --http-url was
// left at another, which the command would then change.
func meansAnotherBroker(c *cli.Context, amqpURL, httpURL *url.URL) bool {
	if !c.IsSet("http-url") {
		return !sameMachine(amqpURL, httpURL) || cmp.Or(amqpURL.Port(), defaultAMQPPort) != defaultAMQPPort
	}
	return onCommandLine(c, "url") && !onCommandLine(c, "http-url") && !sameMachine(amqpURL, httpURL)
}

func sameMachine(a, b *url.URL) bool {
	return strings.EqualFold(a.Hostname(), b.Hostname()) || (isLoopback(a) && isLoopback(b))
}

func isLoopback(u *url.URL) bool {
	return slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, u.Hostname())
}

func httpTarget(c *cli.Context) (*url.URL, *tls.Config, error) {
	base, err := adminclient.ParseURL(c.String("http-url"))
	if err != nil {
		return nil, nil, usageError{fmt.Errorf("--http-url: %w", err)}
	}
	config, err := clientTLS(c, base.Scheme)
	return base, config, err
}

// named is what a verb that only adds or removes prints for scripts.
type named struct {
	Name string `json:"name"`
}

// deleteEach deletes what each argument names, and heeds --if-exists.
func deleteEach(c *cli.Context, kind string, remove func(name string) error) error {
	for _, name := range c.Args().Slice() {
		err := remove(name)
		if isNotFound(err) && c.Bool("if-exists") {
			continue
		}
		if err == nil {
			err = report(c, named{name}, "deleted "+kind+" "+name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// listTable prints the list at path, with the cells that row gives for each item.
func listTable[T any](ctx context.Context, c *cli.Context, a *api, path string, heading []string, row func(T) []string) error {
	items := []T{}
	if err := a.Get(ctx, path, &items); err != nil {
		return err
	}
	rows := [][]string{heading}
	for _, item := range items {
		rows = append(rows, row(item))
	}
	return reportTable(c, items, rows)
}

// refuseExisting keeps an add from replacing something, as the API's PUT would.
func refuseExisting(ctx context.Context, a *api, path, refusal string) error {
	switch err := a.Get(ctx, path, nil); {
	case err == nil:
		return errors.New(refusal)
	case isNotFound(err):
		return nil
	default:
		return err
	}
}
