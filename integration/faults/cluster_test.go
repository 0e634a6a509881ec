//go:build faults

package faults

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

var image = flag.String("image", "", "the broker's Docker image")

// A cluster is the profile of that name, in a Compose project of its own.
type cluster struct {
	t        *testing.T
	project  string
	password string
	tool     []string
	env      []string
	nodes    []*node
}

type node struct {
	name      string
	container string
	// Docker picks new ports at each start. Nil while the node is down, when
	// the old ones may be anybody's.
	urls atomic.Pointer[urls]
}

type urls struct{ amqp, http string }

func startCluster(t *testing.T) *cluster {
	if *image == "" {
		t.Fatal("name the broker's image with -image; 'docker build' makes one")
	}
	c := &cluster{t: t, project: harness.Unique("carbonmq-faults"), password: rand.Text(), tool: []string{"docker", "compose"}}
	if _, err := c.run("docker", "compose", "version"); err != nil {
		c.tool = []string{"docker-compose"}
	}
	c.env = []string{
		"CARBONMQ_IMAGE=" + *image, "CARBONMQ_CLUSTER_SECRET=" + rand.Text(),
		"CARBONMQ_DEFAULT_USER=faults", "CARBONMQ_DEFAULT_PASS=" + c.password,
	}
	for _, name := range []string{"n1", "n2", "n3"} {
		c.nodes = append(c.nodes, &node{name: name})
		prefix := "CARBONMQ_" + strings.ToUpper(name)
		c.env = append(c.env, prefix+"_AMQP_PORT=0", prefix+"_HTTP_PORT=0")
	}
	c.removeAtEnd()
	_, err := c.compose("up", "-d", "--no-build", "n1", "n2", "n3")
	harness.Must(t, err)
	for _, n := range c.nodes {
		n.container = c.docker("ps", "--all", "--quiet",
			"--filter", "label=com.docker.compose.project="+c.project, "--filter", "label=com.docker.compose.service="+n.name)
		c.findPorts(n)
	}
	c.awaitReady()
	return c
}

// removeAtEnd covers an interrupt too, which skips a test's cleanup.
func (c *cluster) removeAtEnd() {
	interrupted, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	disarm := context.AfterFunc(interrupted, func() {
		if err := c.remove(); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
		os.Exit(130)
	})
	c.t.Cleanup(func() {
		if c.t.Failed() {
			logs, err := c.compose("logs", "--no-color", "--tail", "150", "n1", "n2", "n3")
			c.t.Log(logs, err)
		}
		if err := c.remove(); err != nil {
			c.t.Error(err)
		}
		disarm()
		release()
	})
}

func (c *cluster) remove() error {
	_, err := c.compose("down", "--volumes", "--remove-orphans", "--timeout", "0")
	return err
}

func (c *cluster) run(command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), harness.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Env = append(os.Environ(), c.env...)
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, exit.Stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func (c *cluster) compose(arguments ...string) (string, error) {
	project := []string{"--project-name", c.project, "--profile", "cluster", "--file", "../../docker-compose.yml", "--file", "compose.yml"}
	return c.run(slices.Concat(c.tool, project, arguments)...)
}

func (c *cluster) docker(arguments ...string) string {
	c.t.Helper()
	out, err := c.run(append([]string{"docker"}, arguments...)...)
	harness.Must(c.t, err)
	return out
}

func (c *cluster) findPorts(n *node) {
	n.urls.Store(&urls{
		amqp: "amqp://faults:" + c.password + "@" + c.docker("port", n.container, "5672/tcp"),
		http: "http://" + c.docker("port", n.container, "15672/tcp"),
	})
}

// health returns the status of /healthz, or 0 if there is no answer.
func (n *node) health() int {
	client := http.Client{Timeout: 5 * time.Second}
	response, err := client.Get(n.urls.Load().http + "/healthz")
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func (c *cluster) awaitReady() {
	c.t.Helper()
	for _, n := range c.nodes {
		harness.Await(c.t, n.name+" is ready", func() bool { return n.health() == http.StatusOK })
	}
}

func (c *cluster) onEach(verb string, nodes []*node) {
	arguments := []string{verb}
	for _, n := range nodes {
		arguments = append(arguments, n.container)
	}
	c.docker(arguments...)
}

func (c *cluster) kill(nodes []*node) {
	for _, n := range nodes {
		n.urls.Store(nil)
	}
	c.onEach("kill", nodes)
}

func (c *cluster) start(nodes []*node) {
	c.onEach("start", nodes)
	for _, n := range nodes {
		c.findPorts(n)
	}
}

func (c *cluster) pause(nodes []*node)   { c.onEach("pause", nodes) }
func (c *cluster) unpause(nodes []*node) { c.onEach("unpause", nodes) }

// cut leaves nodes to their clients. Their peers' packets vanish, with no reset.
func (c *cluster) cut(nodes []*node) {
	for _, n := range nodes {
		c.docker("network", "disconnect", c.project+"_peers", n.container)
	}
}

func (c *cluster) rejoin(nodes []*node) {
	for _, n := range nodes {
		c.docker("network", "connect", "--alias", n.name+"-peer", c.project+"_peers", n.container)
	}
}
