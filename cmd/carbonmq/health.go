package main

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

func healthCommand() *cli.Command {
	return &cli.Command{
		Name:   "health",
		Usage:  "exit 0 if the broker is healthy",
		Flags:  append([]cli.Flag{httpURLFlag(), timeoutFlag(5*time.Second, "give up after `DURATION`"), jsonFlag()}, trustFlags()...),
		Action: health,
	}
}

func health(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	base, config, err := httpTarget(c)
	if err != nil {
		return err
	}
	ctx, cancel := withTimeout(c)
	defer cancel()
	body, err := adminclient.New(base, config).Open(ctx, adminclient.Request{Method: http.MethodGet, Path: "/healthz"})
	if failure, ok := errors.AsType[*adminclient.TransportError](err); ok {
		return fmt.Errorf("%w; %s", err, transportAdvice(failure))
	} else if err != nil {
		return fmt.Errorf("%s is not healthy: %w; see the broker's log", base.Host, err)
	}
	defer body.Close()
	return report(c, map[string]string{"status": "ok"}, "ok")
}
