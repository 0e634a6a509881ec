package cluster

import (
	"net/http"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestFiguresComeFromEveryNode(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t)
	a, b, c := nodes[0], nodes[1], nodes[2]
	type usage struct {
		ProcessID string `json:"os_pid"`
		Memory    int64  `json:"mem_used"`
	}
	processes := map[string]bool{}
	for _, u := range decode[[]usage](t, a.awaitAnswer("/api/nodes", http.StatusOK)) {
		if u.Memory > 0 {
			processes[u.ProcessID] = true
		}
	}
	if len(processes) != 3 {
		t.Errorf("the nodes with figures are the processes %v", processes)
	}
	a.awaitAnswer("/api/nodes/n3/memory", http.StatusOK, `"allocated":`)
	a.awaitAnswer("/api/healthchecks/node/n2", http.StatusOK)

	client := a.dial()
	client.DeclareQueue("figures", harness.Table{"x-queue-type": "quorum"})
	client.Fill("figures", "1", "22", "4444")
	channel := b.dial091()
	for _, noAck := range []bool{true, false} {
		_, _, err := channel.Get("figures", noAck)
		harness.Must(t, err)
	}
	for _, path := range []string{"/api/queues/%2F/figures", "/api/queues?name=figures"} {
		c.awaitAnswer(path, http.StatusOK, `"get":1,`, `"get_no_ack":1,`, `"ack":0,`, `"deliver":0,`, `"delivery_limit":20,`,
			`"message_bytes_ready":4,`, `"message_bytes_unacknowledged":2,`)
	}
}
