//go:build smalldisk

package smalldisk

import (
	"bufio"
	"encoding/json"
	"flag"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var binary = flag.String("binary", "", "the carbonmq executable")

// A node is one run of carbonmq serve.
type node struct {
	t                *testing.T
	cmd              *exec.Cmd
	amqpURL, httpURL string
	exited           chan struct{}

	mu  sync.Mutex
	log strings.Builder
}

func (v volume) start(flags ...string) *node {
	v.t.Helper()
	n, listens := v.tryStart(flags...)
	if !listens {
		v.t.Fatalf("the broker did not start: %v", n.cmd.ProcessState)
	}
	return n
}

// tryStart waits until the broker listens or exits.
func (v volume) tryStart(flags ...string) (n *node, listens bool) {
	v.t.Helper()
	serve := []string{"serve", "--data-dir", v.dataDir(), "--amqp-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"}
	n = &node{t: v.t, cmd: exec.Command(*binary, append(serve, flags...)...), exited: make(chan struct{})}
	// None of the developer's CARBONMQ_ variables apply, and commits race as on a larger machine.
	n.cmd.Env = []string{"GOMAXPROCS=16"}
	stderr, err := n.cmd.StderrPipe()
	harness.Must(v.t, err)
	harness.Must(v.t, n.cmd.Start())
	listening := make(chan struct{})
	go n.watch(stderr, listening)
	v.t.Cleanup(func() {
		if n.kill(); v.t.Failed() {
			v.t.Logf("log of process %d:\n%s", n.cmd.Process.Pid, &n.log)
		}
	})
	select {
	case <-listening:
		return n, true
	case <-n.exited:
	case <-time.After(harness.Patience):
		v.t.Fatal("the broker neither listens nor exits")
	}
	return n, false
}

func (n *node) watch(stderr io.Reader, listening chan<- struct{}) {
	defer close(n.exited)
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		n.mu.Lock()
		n.log.WriteString(lines.Text() + "\n")
		n.mu.Unlock()
		var entry struct{ Message, AMQP, HTTP string }
		if json.Unmarshal(lines.Bytes(), &entry) == nil && entry.Message == "listening" {
			n.amqpURL, n.httpURL = "amqp://guest:guest@"+entry.AMQP, "http://guest:guest@"+entry.HTTP
			close(listening)
		}
	}
	_ = n.cmd.Wait() // the result is in ProcessState
}

func (n *node) kill() {
	_ = n.cmd.Process.Kill() // it may have ended
	<-n.exited
}

func (n *node) hasLogged(text string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return strings.Contains(n.log.String(), text)
}

func (n *node) dial() *harness.Client {
	n.t.Helper()
	return harness.Dial(n.t, n.amqpURL, nil)
}

// request returns the status of an HTTP request without a body.
func (n *node) request(method, path string) int {
	n.t.Helper()
	request, err := http.NewRequestWithContext(harness.Context(n.t), method, n.httpURL+path, nil)
	harness.Must(n.t, err)
	response, err := http.DefaultClient.Do(request)
	harness.Must(n.t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func (n *node) wantStatus(method, path string, want int) {
	n.t.Helper()
	if got := n.request(method, path); got != want {
		n.t.Fatalf("%s %s: status %d, want %d", method, path, got, want)
	}
}

func (n *node) hasAlarm() bool {
	n.t.Helper()
	return n.request(http.MethodGet, "/api/health/checks/alarms") == http.StatusServiceUnavailable
}

func (n *node) awaitNoAlarm() {
	n.t.Helper()
	harness.Await(n.t, "the alarm ends", func() bool {
		return n.request(http.MethodGet, "/api/health/checks/alarms") == http.StatusOK
	})
}
