package crash

import (
	"bufio"
	"context"
	"encoding/json"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/executable"
	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

type table = harness.Table

// A node is a data directory and the broker process, if any, that serves it.
type node struct {
	t       testing.TB
	dir     string
	url     string
	env     []string // settings of the broker
	process *process
}

// A process is one run of carbonmq serve.
type process struct {
	cmd       *exec.Cmd
	listening chan string   // gets the AMQP address once
	exited    chan struct{} // closed when log and cmd.ProcessState may be read
	log       strings.Builder
}

func startNode(t testing.TB) (*node, *harness.Client) {
	t.Helper()
	n := &node{t: t, dir: t.TempDir()}
	return n, n.start()
}

// start runs the broker and connects to it.
func (n *node) start() *harness.Client {
	n.t.Helper()
	n.process = n.spawn()
	select {
	case address := <-n.process.listening:
		n.url = "amqp://guest:guest@" + address
	case <-n.process.exited:
		n.t.Fatalf("the broker did not start: %v", n.process.cmd.ProcessState)
	case <-time.After(harness.Patience):
		n.t.Fatal("the broker neither listens nor exits")
	}
	return n.dial()
}

// refuseToStart runs a broker that must give up, and returns what it logged.
func (n *node) refuseToStart() string {
	n.t.Helper()
	p := n.spawn()
	select {
	case <-p.listening:
		n.t.Fatal("the broker started")
	case <-p.exited:
	case <-time.After(harness.Patience):
		n.t.Fatal("the broker neither listens nor exits")
	}
	log := p.log.String()
	if p.cmd.ProcessState.ExitCode() < 1 || strings.Contains(log, "goroutine ") {
		n.t.Fatalf("the broker ended with %v, want a reported error", p.cmd.ProcessState)
	}
	return log
}

func (n *node) dial() *harness.Client {
	n.t.Helper()
	return harness.Dial(n.t, n.url, nil)
}

func (n *node) kill() {
	n.t.Helper()
	n.signal(syscall.SIGKILL)
	if state := n.process.cmd.ProcessState; state.Exited() {
		n.t.Fatalf("the broker had already ended: %v", state)
	}
}

func (n *node) terminate() {
	n.t.Helper()
	n.signal(syscall.SIGTERM)
	if state := n.process.cmd.ProcessState; !state.Success() {
		n.t.Fatalf("after SIGTERM: %v", state)
	}
}

func (n *node) killAndStart() *harness.Client {
	n.t.Helper()
	n.kill()
	return n.start()
}

// forEachStop runs a test once for each way in which a broker ends.
func forEachStop(t *testing.T, test func(t *testing.T, stop func(*node))) {
	for name, stop := range map[string]func(*node){"SIGKILL": (*node).kill, "SIGTERM": (*node).terminate} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, stop)
		})
	}
}

func (n *node) signal(signal syscall.Signal) {
	n.t.Helper()
	harness.Must(n.t, n.process.cmd.Process.Signal(signal))
	select {
	case <-n.process.exited:
	case <-time.After(harness.Patience):
		n.t.Fatalf("the broker outlived the signal %q", signal)
	}
}

func (n *node) spawn() *process {
	n.t.Helper()
	path, err := executable.Path()
	harness.Must(n.t, err)
	ctx, kill := context.WithCancel(context.Background())
	p := &process{
		cmd: exec.CommandContext(ctx, path, "serve", "--data-dir", n.dir,
			"--amqp-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"),
		listening: make(chan string, 1),
		exited:    make(chan struct{}),
	}
	n.t.Cleanup(kill)
	// None of the developer's CARBONMQ_ variables may reach the broker.
	p.cmd.Env = append([]string{"GORACE=atexit_sleep_ms=0"}, n.env...)
	stderr, err := p.cmd.StderrPipe()
	harness.Must(n.t, err)
	harness.Must(n.t, p.cmd.Start())
	go p.watch(bufio.NewReader(stderr))

	n.t.Cleanup(func() {
		kill()
		<-p.exited
		if strings.Contains(p.log.String(), "DATA RACE") {
			n.t.Error("the broker reported a data race")
		}
		if n.t.Failed() {
			n.t.Logf("log of process %d:\n%s", p.cmd.Process.Pid, &p.log)
		}
	})
	return p
}

func (p *process) watch(stderr *bufio.Reader) {
	defer close(p.exited)
	for announced := false; ; {
		line, err := stderr.ReadBytes('\n')
		p.log.Write(line)
		if err != nil {
			break
		}
		var entry struct{ Message, AMQP string }
		if !announced && json.Unmarshal(line, &entry) == nil && entry.Message == "listening" {
			announced = true
			p.listening <- entry.AMQP
		}
	}
	_ = p.cmd.Wait() // the result is in ProcessState
}
