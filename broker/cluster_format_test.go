package broker_test

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
)

// clusterFormat1 is the simulated disks of three nodes, as a power cut left them. Like
// format1, it must never be made anew.
const clusterFormat1 = "testdata/cluster-format-1.json.gz"

var writeClusterFormat = flag.String("cluster.write", "", "write three nodes' data directories of the present format to this new file")

func TestClusterFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	names := []string{"a", "b", "c"}
	if *writeClusterFormat != "" {
		inCluster(t, 1, names, func(c *simCluster) { c.fillForFormat(); c.pack(*writeClusterFormat) })
	}
	inCluster(t, 1, names, func(c *simCluster) {
		c.unpack(clusterFormat1)
		c.start(names...)
		c.awaitCalm()
		time.Sleep(2 * time.Minute) // simulated time begins anew, and a message is held
		f := c.client("b")
		f.expect("kept", "before", "after")
		f.expect("dead", "before", "after")
		f.expect("late", "before", "after")
		f.expect("refused")
		if queues := f.Queues(); len(queues) != 4 {
			c.t.Errorf("got the queues %v", queues)
		}
	})
}

// fillForFormat uses every kind of record, before a checkpoint and after it.
func (c *simCluster) fillForFormat() {
	c.start("a", "b", "c")
	c.awaitCalm()
	f := c.client("a")
	f.queue("refused", deadLetterTo("dead"))
	for _, name := range []string{"dead", "kept", "late"} {
		f.queue(name, nil)
	}
	f.exchange("delayed", "x-delayed-message", table{"x-delayed-type": "fanout"})
	f.bind("delayed", "late", "")
	must(c.t, third(f.DeclareQueue(broker.QueueSpec{Name: "mine", Exclusive: true})))
	for _, when := range []string{"before", "after"} {
		time.Sleep(6 * time.Second)
		f.queue("deleted", nil)
		f.send(to("kept", when).with("x-cc", []string{"refused", "deleted", "mine"}), via("delayed", "", when).with("x-delay", 60_000))
		must(c.t, second(f.DeleteQueue("deleted", broker.DeleteIf{})))
		f.drain("refused", reject)
		time.Sleep(100 * time.Millisecond)
	}
	for _, name := range c.running() {
		c.cutPower(name)
	}
}

func (c *simCluster) pack(to string) {
	file, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	must(c.t, err)
	compressed := gzip.NewWriter(file)
	must(c.t, errors.Join(json.NewEncoder(compressed).Encode(c.disks), compressed.Close(), file.Close()))
}

func (c *simCluster) unpack(from string) {
	file, err := os.Open(from)
	must(c.t, err)
	compressed, err := gzip.NewReader(file)
	must(c.t, err)
	must(c.t, errors.Join(json.NewDecoder(compressed).Decode(&c.disks), file.Close()))
}
