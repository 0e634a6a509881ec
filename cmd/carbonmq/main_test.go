package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/internal/client"
)

// patience ends a test that hangs; no passing test waits this long.
const patience = 2 * time.Minute

// binDir holds the carbonmq that the tests run.
var binDir string

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) (err error) {
	if binDir, err = os.MkdirTemp("", "carbonmq-cli-"); err != nil {
		return err
	}
	defer os.RemoveAll(binDir)
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", binDir, ".").CombinedOutput(); err != nil {
		return fmt.Errorf("build carbonmq: %w\n%s", err, out)
	}
	m.Run()
	return nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%v\nwant\n%v", got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from: %s", part, text)
		}
	}
}

func decode[T any](t *testing.T, text string) T {
	t.Helper()
	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in: %s", err, text)
	}
	return value
}

// A shell runs carbonmq in a scratch directory. Its variables keep every
// command off the default ports.
type shell struct {
	t   *testing.T
	ctx context.Context
	dir string
	env []string
}

func newShell(t *testing.T) shell {
	t.Helper()
	dir := t.TempDir()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CARBONMQ_") })
	nobody := refusingAddress(t)
	return shell{t, ctx, dir, env}.with(
		"PATH="+binDir+string(os.PathListSeparator)+os.Getenv("PATH"),
		"CARBONMQ_AMQP_LISTEN=127.0.0.1:0", "CARBONMQ_HTTP_LISTEN=127.0.0.1:0",
		"CARBONMQ_URL=amqp://guest:guest@"+nobody, "CARBONMQ_HTTP_URL=http://"+nobody,
	)
}

// refusingAddress is the client's end of a connection: nothing listens there,
// and unlike a closed listener's port it is not handed to another test.
func refusingAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	conn, err := net.Dial("tcp", listener.Addr().String())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}

func (s shell) with(variables ...string) shell {
	s.env = slices.Concat(s.env, variables)
	return s
}

func (s shell) write(name, content string) {
	s.t.Helper()
	check(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600))
}

func (s shell) program(path string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.ctx, path, args...)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

func (s shell) command(args ...string) *exec.Cmd {
	return s.program(filepath.Join(binDir, "carbonmq"), args...)
}

type result struct {
	stdout, stderr string
	status         int
}

func (s shell) run(cmd *exec.Cmd) result {
	s.t.Helper()
	var stdout, stderr strings.Builder
	if cmd.Stdout == nil {
		cmd.Stdout = &stdout
	}
	cmd.Stderr = &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		check(s.t, err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// output runs a command that must succeed.
func (s shell) output(cmd *exec.Cmd) string {
	s.t.Helper()
	r := s.run(cmd)
	if r.status != 0 {
		s.t.Fatalf("%q exited %d: %s", cmd.Args, r.status, r.stderr)
	}
	return r.stdout
}

func (s shell) ok(args ...string) string {
	s.t.Helper()
	return s.output(s.command(args...))
}

// fails runs a command that must exit with status and one line, and returns the line.
func (s shell) fails(status int, args ...string) string {
	s.t.Helper()
	r := s.run(s.command(args...))
	if r.status != status || r.stdout != "" || strings.Count(r.stderr, "\n") != 1 || !strings.HasPrefix(r.stderr, "carbonmq: ") {
		s.t.Errorf("%q: want status %d and one line of error, got %+v", args, status, r)
	}
	return r.stderr
}

// A runningBroker is a serve process, with a shell whose commands go to it.
type runningBroker struct {
	shell
	amqpAddr, httpAddr string

	process *exec.Cmd
	logDone chan struct{}
	log     []string // readable once logDone is closed
}

func startBroker(t *testing.T) *runningBroker {
	t.Helper()
	return newShell(t).serve()
}

func (s shell) serve(args ...string) *runningBroker {
	s.t.Helper()
	b := &runningBroker{process: s.command(append([]string{"serve"}, args...)...), logDone: make(chan struct{})}
	stderr, err := b.process.StderrPipe()
	check(s.t, err)
	check(s.t, b.process.Start())
	s.t.Cleanup(func() { b.stop(syscall.SIGKILL) })

	type event struct{ Message, AMQP, HTTP string }
	listening := make(chan event, 1)
	go func() {
		defer close(b.logDone)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			b.log = append(b.log, lines.Text())
			var e event
			if json.Unmarshal(lines.Bytes(), &e) == nil && e.Message == "listening" {
				listening <- e
			}
		}
	}()
	select {
	case e := <-listening:
		b.amqpAddr, b.httpAddr = e.AMQP, e.HTTP
	case <-b.logDone:
		s.t.Fatalf("serve ended without listening:\n%s", strings.Join(b.log, "\n"))
	}
	b.shell = s.with("CARBONMQ_URL="+b.url(), "CARBONMQ_HTTP_URL=http://"+b.httpAddr)
	return b
}

func (b *runningBroker) url() string { return "amqp://guest:guest@" + b.amqpAddr }

// stop returns the exit status. On a stopped broker it only does that.
func (b *runningBroker) stop(signal os.Signal) int {
	_ = b.process.Process.Signal(signal)
	<-b.logDone
	_ = b.process.Wait()
	return b.process.ProcessState.ExitCode()
}

func (b *runningBroker) dial() *client.Client {
	b.t.Helper()
	c, err := client.Dial(b.ctx, b.url())
	check(b.t, err)
	b.t.Cleanup(func() { c.Close() })
	return c
}

func (b *runningBroker) depth(queue string) uint64 {
	b.t.Helper()
	return decode[client.Queue](b.t, b.ok("queue", "show", queue, "--json")).Messages
}
