package integration

import (
	"net/url"
	"os"
	"runtime"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

// openFiles leaves out the journal's segments, which come and go with the backlog.
func openFiles(t *testing.T) (n int) {
	entries, err := os.ReadDir("/proc/self/fd")
	harness.Must(t, err)
	for _, entry := range entries {
		if target, err := os.Readlink("/proc/self/fd/" + entry.Name()); err == nil && !strings.Contains(target, "journal") {
			n++
		}
	}
	return n
}

func liveBytes() uint64 {
	runtime.GC()
	runtime.GC() // pools are emptied in two steps
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// The test counts what the whole process holds, so it is not parallel and has a
// broker of its own.
func TestBadClientsLeakNothing(t *testing.T) {
	broker, err := server.Start(server.Config{DataDir: t.TempDir(), AMQPListen: "127.0.0.1:0", HTTPListen: server.Off})
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, broker.Close()) })
	address := &url.URL{Scheme: "amqp", User: url.UserPassword("guest", "guest"), Host: broker.AMQPAddr()}
	goroutines, files := goleak.IgnoreCurrent(), openFiles(t)
	round := func(name string) {
		t.Run(name, func(t *testing.T) { runMisdeeds(t, address) })
		harness.Await(t, "the files are closed", func() bool { return openFiles(t) <= files })
		harness.Await(t, "the goroutines have ended", func() bool { return goleak.Find(goroutines) == nil })
	}

	round("to fill the broker's buffers")
	before := liveBytes()
	round("to be measured")
	harness.Await(t, "the memory is given back", func() bool { return liveBytes() < before+1<<20 })
}
