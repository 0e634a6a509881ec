package integration

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"testing"

	"github.com/rabbitmq/rabbitmq-amqp-go-client/pkg/rabbitmqamqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

type table = harness.Table

// Where the broker under test listens. Set once, before any test runs.
var (
	amqpURL *url.URL
	httpURL string
)

func TestMain(m *testing.M) {
	rabbitmqamqp.SetSlogHandler(slog.DiscardHandler)
	run := runInProcess
	if os.Getenv("CARBONMQ_TEST_URL") != "" {
		run = runAgainstRemote
	}
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, "integration:", err)
		os.Exit(1)
	}
}

func runInProcess(m *testing.M) error {
	dir, err := os.MkdirTemp("", "carbonmq-integration-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	broker, err := server.Start(server.Config{DataDir: dir, AMQPListen: "127.0.0.1:0", HTTPListen: "127.0.0.1:0"})
	if err != nil {
		return err
	}
	amqpURL = &url.URL{Scheme: "amqp", User: url.UserPassword("guest", "guest"), Host: broker.AMQPAddr()}
	httpURL = "http://" + broker.HTTPAddr()
	m.Run()
	return broker.Close()
}

func runAgainstRemote(m *testing.M) (err error) {
	if amqpURL, err = url.Parse(os.Getenv("CARBONMQ_TEST_URL")); err != nil {
		return fmt.Errorf("CARBONMQ_TEST_URL: %w", err)
	}
	if amqpURL.User == nil {
		amqpURL.User = url.UserPassword(
			cmp.Or(os.Getenv("CARBONMQ_TEST_USER"), "guest"),
			cmp.Or(os.Getenv("CARBONMQ_TEST_PASS"), "guest"))
	}
	if httpURL = os.Getenv("CARBONMQ_TEST_HTTP_URL"); httpURL == "" {
		return errors.New("CARBONMQ_TEST_URL is set, so CARBONMQ_TEST_HTTP_URL must be too")
	}
	m.Run()
	return nil
}

func dial(t *testing.T) *harness.Client {
	t.Helper()
	return harness.Dial(t, amqpURL.String(), nil)
}
