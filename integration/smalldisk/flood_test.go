//go:build smalldisk

package smalldisk

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func (v volume) freeMiB() int {
	var stat syscall.Statfs_t
	harness.Must(v.t, syscall.Statfs(v.dir, &stat))
	return int(stat.Bavail * uint64(stat.Bsize) >> 20)
}

// wantSpaceBack kills the broker at its fullest, and deletes the queues after a start.
func (v volume) wantSpaceBack(n *node, queues []string) {
	v.t.Helper()
	n.wantStatus(http.MethodGet, "/healthz", http.StatusOK)
	if v.freeMiB() < 2 || n.hasLogged("cannot write the journal") {
		v.t.Fatalf("the disk ran full; %d MiB are free", v.freeMiB())
	}
	n.kill()
	n = v.start()
	c := n.dial()
	for _, queue := range queues {
		c.DeleteQueue(queue)
	}
	harness.Await(v.t, "the space is back", func() bool { return v.freeMiB() > 20 && !n.hasAlarm() })
}

func TestSmallMessagesForManyQueuesCannotFillTheDisk(t *testing.T) {
	v := newVolume(t)
	n := v.start()
	ch := harness.Dial091(t, n.amqpURL)
	var queues []string
	for i := range 400 {
		queues = append(queues, fmt.Sprint("q", i))
		_, err := ch.QueueDeclare(queues[i], true, false, false, false, nil)
		harness.Must(t, errors.Join(err, ch.QueueBind(queues[i], "", "amq.fanout", false, nil)))
	}
	var publishing sync.WaitGroup
	defer publishing.Wait()
	publishing.Go(func() {
		for range 20_000 { // It is held back, and ends with the broker.
			if ch.Publish("amq.fanout", "", false, false, harness.Persistent("x", nil)) != nil {
				return
			}
		}
	})
	defer n.kill()
	harness.Await(t, "the publisher is held back", func() bool { return n.hasLogged("holding back") && n.hasAlarm() })
	v.wantSpaceBack(n, queues)
}

func TestLargePublishesAtOnceCannotFillTheDisk(t *testing.T) {
	v := newVolume(t)
	n := v.start()
	n.dial().DeclareQueue("q", nil)
	large := harness.Persistent(strings.Repeat(".", 4<<20), nil)
	var channels []*harness.Channel
	for range 16 {
		channels = append(channels, harness.Dial091(t, n.amqpURL))
	}
	var publishing sync.WaitGroup
	defer publishing.Wait()
	for _, ch := range channels {
		harness.Must(t, ch.Confirm(false))
		publishing.Go(func() { _ = ch.Publish("", "q", false, false, large) }) // It may be held back until the kill.
	}
	defer n.kill()
	harness.Await(t, "messages find no room", func() bool { return n.hasAlarm() || n.hasLogged("has no room") })
	v.wantSpaceBack(n, []string{"q"})
}
