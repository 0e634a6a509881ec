package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

// maxReasonBytes bounds how much of a failing response is quoted.
const maxReasonBytes = 200

func healthCommand() *cli.Command {
	return &cli.Command{
		Name:  "health",
		Usage: "exit 0 if the broker is healthy",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:    "http-url",
				Usage:   "`URL` of the broker's HTTP listener",
				Value:   "http://127.0.0.1:15672",
				EnvVars: []string{variableName("http-url")},
			},
			timeoutFlag(5*time.Second, "give up after `DURATION`"),
			jsonFlag(),
		},
		Action: health,
	}
}

func health(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	base, err := url.Parse(c.String("http-url"))
	// An "@" after the host is a password with an unescaped "/", "?" or "#".
	if err != nil || (base.Scheme != "http" && base.Scheme != "https") || base.Host == "" ||
		strings.Contains(base.Path+base.RawQuery+base.Fragment, "@") {
		return usageError{errors.New("--http-url must look like http://HOST:PORT")}
	}
	ctx, cancel := withTimeout(c)
	defer cancel()
	if err := checkHealth(ctx, base); err != nil {
		return err
	}
	return report(c, map[string]string{"status": "ok"}, "ok")
}

func checkHealth(ctx context.Context, base *url.URL) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base.JoinPath("healthz").String(), nil)
	if err != nil {
		return err
	}
	// A bare transport uses no proxy and follows no redirect, so the answer is
	// the broker's own.
	response, err := new(http.Transport).RoundTrip(request)
	if err != nil {
		return fmt.Errorf(`no answer from %s (%w); start the broker with "carbonmq serve", or point --http-url at its HTTP port`, base.Host, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	reason, _ := io.ReadAll(io.LimitReader(response.Body, maxReasonBytes)) // the status alone will do
	return fmt.Errorf("%s is not healthy: %s: %s; see the broker's log", base.Host, response.Status, strings.TrimSpace(string(reason)))
}
