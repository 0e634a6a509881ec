package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/executable"
	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestMain(m *testing.M) { executable.Main(m) }

const sharedSecret = "what the nodes of this test share"

// A node is a data directory and the process, if any, that serves it.
type node struct {
	t                  *testing.T
	name, dir, address string
	peers              []*node // none for a single node
	secret             string
	flags              []string

	*process
}

// A process is one run of carbonmq serve.
type process struct {
	cmd        *exec.Cmd
	log        *syncBuffer
	exited     chan struct{}
	amqp, http string
}

type syncBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func newNode(t *testing.T, name string) *node {
	return &node{t: t, name: name, dir: t.TempDir(), address: harness.FreeAddress(t), secret: sharedSecret}
}

func command(ctx context.Context, t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	path, err := executable.Path()
	harness.Must(t, err)
	cmd := exec.CommandContext(ctx, path, args...)
	// None of the developer's CARBONMQ_ variables may reach it.
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	return cmd
}

func (n *node) spawn() {
	n.t.Helper()
	ctx, kill := context.WithCancel(context.Background())
	n.t.Cleanup(kill)
	cmd := command(ctx, n.t, "serve", "--data-dir", n.dir, "--node-name", n.name, "--amqp-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
	if n.peers != nil {
		var peers []string
		for _, peer := range n.peers {
			peers = append(peers, peer.name+"="+peer.address)
		}
		cmd.Args = append(cmd.Args, "--cluster-peers", strings.Join(peers, ","), "--cluster-secret", n.secret, "--cluster-groups", "3")
	}
	p := &process{cmd: cmd, log: new(syncBuffer), exited: make(chan struct{})}
	cmd.Args, cmd.Stderr, n.process = append(cmd.Args, n.flags...), p.log, p
	harness.Must(n.t, cmd.Start())
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // the result is in ProcessState
	}()
	n.t.Cleanup(func() {
		kill()
		<-p.exited
		if log := p.log.String(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "goroutine ") {
			n.t.Errorf("%s crashed or reported a data race", n.name)
		}
		if n.t.Failed() {
			n.t.Logf("log of %s:\n%s", n.name, p.log)
		}
	})
}

// start returns once the node listens, which may be long before it is ready.
func (n *node) start() {
	n.t.Helper()
	n.spawn()
	n.awaitLog(`"listening"`)
	for line := range strings.Lines(n.log.String()) {
		var entry struct{ Message, AMQP, HTTP string }
		if json.Unmarshal([]byte(line), &entry) == nil && entry.Message == "listening" {
			n.amqp, n.http = entry.AMQP, entry.HTTP
		}
	}
}

func (n *node) awaitLog(text string) {
	n.t.Helper()
	harness.Await(n.t, n.name+" logs "+text, func() bool {
		select {
		case <-n.exited:
			wantText(n.t, n.log.String(), text)
		default:
		}
		return strings.Contains(n.log.String(), text)
	})
}

// awaitExit returns the last line that the process wrote.
func (n *node) awaitExit(status int) string {
	n.t.Helper()
	select {
	case <-n.exited:
	case <-time.After(harness.Patience):
		n.t.Fatalf("%s does not exit", n.name)
	}
	if n.cmd.ProcessState.ExitCode() != status {
		n.t.Fatalf("%s ended with %v, want status %d", n.name, n.cmd.ProcessState, status)
	}
	log := strings.TrimSpace(n.log.String())
	return log[strings.LastIndexByte(log, '\n')+1:]
}

func (n *node) terminate() {
	n.t.Helper()
	harness.Must(n.t, n.cmd.Process.Signal(syscall.SIGTERM))
	n.awaitExit(0)
}

func (n *node) kill() {
	n.t.Helper()
	harness.Must(n.t, n.cmd.Process.Kill())
	n.awaitExit(-1)
}

func (n *node) url() string { return "amqp://guest:guest@" + n.amqp }

func (n *node) dial() *harness.Client { return harness.Dial(n.t, n.url(), nil) }

func (n *node) dial091() *harness.Channel { return harness.Dial091(n.t, n.url()) }

// get asks as guest.
func (n *node) get(path string) (status int, body string) {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), harness.Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://guest:guest@"+n.http+path, nil)
	harness.Must(n.t, err)
	response, err := http.DefaultClient.Do(request)
	harness.Must(n.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	harness.Must(n.t, err)
	return response.StatusCode, string(answer)
}

// awaitAnswer waits for a status and a body that has each of the texts, and returns the body.
func (n *node) awaitAnswer(path string, want int, texts ...string) (body string) {
	n.t.Helper()
	answered := false
	defer func() {
		if !answered {
			n.t.Logf("the last answer was %s", body)
		}
	}()
	harness.Await(n.t, n.name+" answers "+path+" as it should", func() bool {
		var status int
		status, body = n.get(path)
		if answered = status == want && missing(body, texts) == ""; !answered {
			time.Sleep(pollPause)
		}
		return answered
	})
	return body
}

// run returns all that a client command prints.
func (n *node) run(status int, args ...string) string {
	n.t.Helper()
	cmd := command(harness.Context(n.t), n.t, args...)
	cmd.Env = append(cmd.Env, "CARBONMQ_URL="+n.url(), "CARBONMQ_HTTP_URL=http://"+n.http)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		n.t.Fatalf("carbonmq %s: %v, want status %d:\n%s", args, err, status, output)
	}
	return string(bytes.TrimSpace(output))
}

func missing(got string, texts []string) string {
	for _, text := range texts {
		if !strings.Contains(got, text) {
			return text
		}
	}
	return ""
}

func wantText(t *testing.T, got string, texts ...string) {
	t.Helper()
	if text := missing(got, texts); text != "" {
		t.Fatalf("%q is not in:\n%s", text, got)
	}
}

func wantNoText(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if strings.Contains(got, text) {
			t.Fatalf("%q is in:\n%s", text, got)
		}
	}
}
