package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/budget"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/server"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:  "serve",
		Usage: "run the broker until SIGTERM or SIGINT",
		Description: "Each flag is also the variable shown beside it and, without its dashes in front,\n" +
			"a key in the TOML file of --config. A flag beats a variable, which beats the file.",
		Flags:  settingFlags(),
		Action: serve,
	}
}

func serve(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	config, err := loadSettings(c)
	if err != nil {
		return err
	}
	config.Log = newLogger(os.Stderr).Level(config.logLevel)

	stopWatching := outliveHangups(config.Log)
	defer stopWatching()

	// The limit comes first, because recovery makes garbage too.
	running, stopLimiting := context.WithCancel(context.Background())
	var limiter sync.WaitGroup
	defer limiter.Wait()
	defer stopLimiting()
	limiter.Go(func() { budget.LimitGarbage(running, cmp.Or(config.MaxMemoryBytes, budget.DefaultLimit())) })

	broker, err := server.Start(config.Config)
	if errors.Is(err, syscall.EADDRINUSE) && !errors.Is(err, server.ErrClusterPort) {
		return fmt.Errorf("%w (see --amqp-listen, --amqps-listen, --http-listen and --https-listen)", err)
	}
	if err != nil {
		return err
	}

	select {
	case <-c.Done():
		return broker.Close()
	case <-broker.Done():
		const advice = "the broker failed; fix the cause and start it again"
		switch err := broker.Close(); {
		case errors.Is(err, cluster.ErrRemoved):
			// Status 0 keeps a supervisor from starting it again and again.
			remark(c, "carbonmq: %v", err)
			return nil
		case err != nil:
			return fmt.Errorf("%s: %w", advice, err)
		}
		return errors.New(advice + "; the log above has the details")
	}
}

// outliveHangups keeps the broker running when its terminal closes, or a tool sends SIGHUP
// to have a daemon reload. The hangup may also end the program that reads the log from a
// pipe, and then the next line of the log would raise SIGPIPE.
func outliveHangups(log zerolog.Logger) (stop func()) {
	signal.Ignore(syscall.SIGPIPE)
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for range hangups {
			log.Info().Msg("SIGHUP changes nothing: TLS files are reloaded when they change, and other settings need a restart")
		}
	})
	return func() {
		signal.Ignore(syscall.SIGHUP)
		signal.Stop(hangups)
		close(hangups)
		watcher.Wait()
	}
}

// newLogger writes for people on a terminal, and JSON lines anywhere else.
func newLogger(out *os.File) zerolog.Logger {
	log := zerolog.New(out).With().Timestamp().Logger()
	if !isTerminal(out) {
		return log
	}
	return log.Output(zerolog.ConsoleWriter{Out: out, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != ""})
}
