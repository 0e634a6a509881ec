package main

import (
	"bufio"
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/carbonmq/carbonmq/internal/perf"
)

// perfArgs describe a brief run that a slow machine has the time to finish.
func perfArgs(flags string) []string {
	return strings.Fields("perf --duration 200ms --tail 1m --window 20 --json " + flags)
}

func wantNoPerfTopology(b *runningBroker) {
	b.t.Helper()
	if listed := b.ok("queue", "list") + b.ok("exchange", "list"); strings.Contains(listed, "carbonmq-perf") {
		b.t.Errorf("left behind:\n%s", listed)
	}
}

func TestPerfCountsEveryCopyAndCleansUp(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	out := b.ok(perfArgs("--rate 500 --cc 2 --publishers 3 --consumers 2 --size 1KiB --queue-type quorum")...)
	contains(t, out, `"sent":`, `"released":0`, `"rejected":0`, `"missing":0`, `"accepted_per_second":`, `"end_to_end_latency_ms":{`, `"p99_9":`)
	r := decode[perf.Result](t, out)
	equal(t, r.Sent+r.Unsent, 100)
	equal(t, r.Counts, perf.Counts{Sent: r.Sent, Accepted: r.Sent, Received: 3 * r.Sent})
	equal(t, r.Confirm.Count, 100)
	equal(t, r.EndToEnd.Count, 300)

	contains(t, b.ok(perfArgs("--transient --json=false")...), "accepted/s", "P99.9", "confirm", "end to end")
	contains(t, b.fails(1, perfArgs("--queue-type stream")...), "stream")
	wantNoPerfTopology(b)
}

func TestPerfUsesExistingAddresses(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	r := decode[perf.Result](t, b.ok(perfArgs("--to /queues/q --consumers 0")...))
	equal(t, r.Counts, perf.Counts{Sent: r.Sent, Accepted: int64(b.depth("q"))})

	// What the first run left is not taken for the second's.
	r = decode[perf.Result](t, b.ok(perfArgs("--to /queues/q --from /queues/q")...))
	equal(t, r.Counts, perf.Counts{Sent: r.Sent, Accepted: r.Sent, Received: r.Sent})
	equal(t, b.depth("q"), 0)

	contains(t, b.fails(1, perfArgs("--to /queues/q --from /queues/absent")...), "absent")
}

func TestPerfFailsUnlessMessagesArrive(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	failing := func(flags, complaint string) perf.Result {
		t.Helper()
		ran := b.run(b.command(perfArgs(flags)...))
		equal(t, ran.status, 1)
		contains(t, ran.stderr, complaint)
		return decode[perf.Result](t, ran.stdout)
	}
	for _, queue := range []string{"in", "out", "orders"} {
		b.ok("queue", "declare", queue)
	}
	b.ok("queue", "declare", "full", "--arg", "x-max-length:=0", "--arg", "x-overflow=reject-publish")

	r := failing("--to /queues/in --from /queues/out --tail 500ms", "carbonmq: ")
	equal(t, r.Missing+r.Unconfirmed, r.Sent)
	r = failing("--to /exchanges/amq.direct/unbound --consumers 0", "accepted no message")
	equal(t, r.Counts, perf.Counts{Sent: r.Sent, Released: r.Sent})
	r = failing("--to /queues/full --consumers 0", "carbonmq: ")
	equal(t, r.Counts, perf.Counts{Sent: r.Sent, Rejected: r.Sent})

	b.ok("send", "orders", "an order that must not be lost")
	failing("--to /queues/in --from /queues/orders", "perf did not send")
	equal(t, b.ok("receive", "orders"), "an order that must not be lost\n")
}

// disturbPerf calls disturb at the first progress line of a long run, which
// must then fail and still print its result. It returns the error's line.
func disturbPerf(b *runningBroker, disturb func(interrupt func())) string {
	b.t.Helper()
	cmd := b.command(perfArgs("--duration 1h --rate 50 --cc 1")...)
	var stdout strings.Builder
	cmd.Stdout = &stdout
	pipe, err := cmd.StderrPipe()
	check(b.t, err)
	check(b.t, cmd.Start())
	stderr := bufio.NewReader(pipe)
	line, err := stderr.ReadString('\n')
	check(b.t, err)
	contains(b.t, line, "sent", "accepted", "received")

	disturb(func() { check(b.t, cmd.Process.Signal(syscall.SIGINT)) })
	rest, err := io.ReadAll(stderr)
	check(b.t, err)
	_ = cmd.Wait()
	equal(b.t, cmd.ProcessState.ExitCode(), 1)
	r := decode[perf.Result](b.t, stdout.String())
	equal(b.t, r.Accepted+r.Unconfirmed, r.Sent)
	return string(rest)
}

func TestPerfCleansUpWhenInterrupted(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	contains(t, disturbPerf(b, func(interrupt func()) {
		contains(t, b.ok("queue", "list"), "carbonmq-perf")
		interrupt()
	}), "interrupted")
	wantNoPerfTopology(b)
}

func TestPerfFailsWhenTheBrokerGoesAway(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	contains(t, disturbPerf(b, func(func()) { b.stop(syscall.SIGKILL) }), "connection was lost")
}

func TestPerfRefusesBadFlags(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	for flags, want := range map[string]string{
		"now":                              `unexpected argument "now"`,
		"--publishers 0":                   "--publishers takes a whole number from 1",
		"--consumers -1":                   "--consumers takes a whole number from 0",
		"--rate fast":                      `not "fast"`,
		"--cc orders":                      "--cc takes a whole number",
		"--window 0":                       "--window takes",
		"--size 15":                        "16 bytes",
		"--duration 0":                     "--duration must be more than 0",
		"--duration 10":                    "with a unit",
		"--tail 25h":                       "at most 24h",
		"--publishers 100 --window 200000": "--publishers times --window",
		"--publishers 100 --size 16MiB":    "--publishers times --size",
		"--consumers 100 --cc 100":         "--consumers times",
		"--to a":                           "--to needs --from",
		"--from a":                         "--from needs --to",
		"--to= --from a":                   "empty",
		"--to a --from b --from b":         "twice",
		"--to a --from b --cc 1":           "leave them out",
		"--url localhost":                  "amqp://",
	} {
		contains(t, s.fails(2, strings.Fields("perf "+flags)...), want)
	}
}
