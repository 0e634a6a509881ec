// Package examples_test runs the Go programs against a broker. The one in Python
// is run by integration/python.
package examples_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/server"
)

var orderQueues = []string{"billing", "shipping", "audit"}

type example struct {
	output      string
	needsQueues bool
	order       string // what it leaves in each of orderQueues
}

var examples = map[string]example{
	"cc-go-amqp":         {output: "accepted\n", needsQueues: true, order: "order 1002"},
	"cc-rabbitmq-client": {output: "accepted\n", order: "order 1003"},
	"delayed-retry": {output: `payment 42, attempt 1: the bank is busy; again in 100ms
payment 42, attempt 2: the bank is busy; again in 200ms
payment 42, attempt 3: done
`},
	"sharding": {output: `shard-1: ann opened
shard-1: zoe opened
shard-1: ann closed
shard-1: zoe closed
shard-2: joe opened
shard-2: joe closed
shard-3: kim opened
shard-3: kim closed
`},
}

func TestExamples(t *testing.T) {
	// Listing the sources also tells go test's cache to watch them.
	programs, err := filepath.Glob("*/*.go")
	check(t, err)
	bin := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", bin, "./...").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	for _, source := range programs {
		if filepath.Base(source) != "main.go" {
			continue
		}
		name := filepath.Dir(source)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			examples[name].verify(t, filepath.Join(bin, name))
		})
	}
}

func (e example) verify(t *testing.T, program string) {
	broker, err := server.Start(server.Config{DataDir: t.TempDir(), AMQPListen: "127.0.0.1:0", HTTPListen: server.Off})
	check(t, err)
	t.Cleanup(func() { check(t, broker.Close()) })
	url := "amqp://guest:guest@" + broker.AMQPAddr()
	conn, err := amqp.Dial(url)
	check(t, err)
	defer conn.Close()
	channel, err := conn.Channel()
	check(t, err)

	if e.needsQueues {
		for _, queue := range orderQueues {
			_, err := channel.QueueDeclare(queue, true, false, false, false, nil)
			check(t, err)
			check(t, channel.QueueBind(queue, queue, "amq.direct", false, nil))
		}
	}
	for range 2 { // the second run meets what the first declared
		if got := run(t, program, url); got != e.output {
			t.Fatalf("it printed:\n%swant:\n%s", got, e.output)
		}
		if e.order != "" {
			wantOneCopyEach(t, channel, e.order)
		}
	}
}

func run(t *testing.T, program, url string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, program)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CARBONMQ_URL="+url), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s%s", err, out, &stderr)
	}
	return string(out)
}

func wantOneCopyEach(t *testing.T, channel *amqp.Channel, body string) {
	t.Helper()
	for _, queue := range orderQueues {
		got, _, err := channel.Get(queue, true)
		check(t, err)
		if string(got.Body) != body || got.MessageCount != 0 {
			t.Errorf("%s has %q and %d more, want only %q", queue, got.Body, got.MessageCount, body)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
