package broker_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/storage"
)

// startIn runs a broker on real files.
func startIn(t testing.TB, dir string) *fixture {
	t.Helper()
	f := &fixture{t: t, dir: dir, clock: clock.NewManual(epoch)}
	must(t, f.open())
	t.Cleanup(f.close)
	return f
}

func (f *fixture) close() {
	if b := f.broker; b != nil {
		f.broker = nil
		must(f.t, b.Close())
	}
}

// snapshot is the data directory as a kill would leave it.
func (f *fixture) snapshot() string {
	f.t.Helper()
	var archive bytes.Buffer
	must(f.t, f.operator("guest").Backup(&archive))
	dir := f.t.TempDir()
	must(f.t, storage.Restore(&archive, dir))
	return dir
}

// harm flips a bit of some text wherever the matching files have it.
func harm(t *testing.T, pattern, text string) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	must(t, err)
	found := false
	for _, path := range paths {
		content, err := os.ReadFile(path)
		must(t, err)
		found = found || bytes.Contains(content, []byte(text))
		must(t, os.WriteFile(path, bytes.ReplaceAll(content, []byte(text), append([]byte{text[0] ^ 1}, text[1:]...)), 0o600))
	}
	if !found {
		t.Fatalf("%s does not hold %q", pattern, text)
	}
}

func numbered(from, to int) (bodies []string) {
	for i := from; i < to; i++ {
		bodies = append(bodies, fmt.Sprintf("message %04d", i))
	}
	return bodies
}

// usedDirectory has messages 100 to 1499 in "orders", 0 to 1499 in "audit" and one that
// is held, partly before its checkpoint and partly after.
func usedDirectory(t *testing.T) string {
	f := startIn(t, t.TempDir())
	f.exchange("later", "x-delayed-message", table{"x-delayed-type": "fanout"})
	for _, q := range []string{"orders", "audit", "purged", "deleted"} {
		f.queue(q, nil)
	}
	f.bind("later", "purged", "")
	for half, bodies := range [][]string{numbered(0, 1200), numbered(1200, 1500)} {
		var drafts []*draft
		for _, body := range bodies {
			drafts = append(drafts, to("orders", body).with("x-cc", []string{"audit", "purged", "deleted"}))
		}
		for batch := range slices.Chunk(drafts, 50) {
			f.send(batch...)
		}
		c := f.consumer(broker.ConsumerSpec{Queue: "orders"}, 50)
		f.take(c)
		if c.Close(accept); half == 0 {
			f.send(via("later", "", "held").with("x-delay", 1000))
			must(t, f.broker.Maintain())
		}
	}
	must(t, second(f.PurgeQueue("purged")))
	must(t, second(f.DeleteQueue("deleted", broker.DeleteIf{})))
	f.send(via("later", "", "held").with("x-delay", 1000))
	f.send(via("later", "", "held").with("x-delay", 1000))
	return f.snapshot()
}

func counts(r broker.Report) (all []string) {
	for _, h := range r.Holders {
		all = append(all, fmt.Sprint(strings.TrimSuffix(h.Name, " in vhost '/'"), " ", h.Readable, " ", h.Lost))
	}
	return all
}

func TestSalvage(t *testing.T) {
	without := func(bodies []string, lost ...string) []string {
		return slices.DeleteFunc(bodies, func(body string) bool { return slices.Contains(lost, body) })
	}
	sound := []string{"exchange 'later' 3 0", "queue 'audit' 1500 0", "queue 'orders' 1400 0"}
	for name, c := range map[string]struct {
		harm   func(t *testing.T, dir string)
		damage int
		counts []string
		queue  string
		bodies []string
	}{
		"sound": {func(*testing.T, string) {}, 0, sound, "orders", numbered(100, 1500)},
		"torn tail": {func(t *testing.T, dir string) {
			paths, _ := filepath.Glob(dir + "/journal/*")
			content, err := os.ReadFile(paths[len(paths)-1])
			must(t, err)
			must(t, os.WriteFile(paths[len(paths)-1], append(content, "torn"...), 0o600))
		}, 0, sound, "audit", numbered(0, 1500)},
		"messages": {func(t *testing.T, dir string) {
			for _, body := range []string{"message 0007", "message 0500", "message 1400"} {
				harm(t, dir+"/journal/*", body)
			}
		}, 3, []string{sound[0], "queue 'audit' 1497 3", "queue 'orders' 1398 2"}, "orders", without(numbered(100, 1500), "message 0500", "message 1400")},
		"a queue's record": {
			func(t *testing.T, dir string) { harm(t, dir+"/metadata.db", "audit") },
			1, nil, "salvaged-6", numbered(0, 1500),
		},
		"checkpoint": {func(t *testing.T, dir string) { harm(t, dir+"/checkpoint", "CMQC") }, 1, sound, "orders", numbered(100, 1500)},
	} {
		t.Run(name, func(t *testing.T) {
			dir, fresh := usedDirectory(t), t.TempDir()
			c.harm(t, dir)
			checked, err := broker.Check(storage.Options{Dir: dir})
			must(t, err)
			salvaged, err := broker.Salvage(storage.Options{Dir: dir}, broker.Options{Storage: storage.Options{Dir: fresh}})
			must(t, err)
			for _, r := range []broker.Report{checked, salvaged} {
				if len(r.Damage) != c.damage || c.counts != nil && !slices.Equal(counts(r), c.counts) {
					t.Fatalf("damage %q, counts %q", r.Damage, counts(r))
				}
			}
			f := startIn(t, fresh)
			f.expect(c.queue, c.bodies...)
			f.expect("purged")
			f.clock.Advance(2 * time.Second)
			f.expect("purged", "held", "held", "held")
		})
	}
}

func TestBackupUnderLoadIsConsistent(t *testing.T) {
	f := startIn(t, t.TempDir())
	f.queue("a", nil)
	f.queue("b", nil)
	f.queue("churn", nil)
	bodies, stop := numbered(0, 600), make(chan struct{})
	var maintaining sync.WaitGroup
	maintaining.Go(func() {
		for {
			select {
			case <-stop:
				return
			default:
				_ = f.broker.Maintain() // a failure would show in the backups
			}
		}
	})
	confirmed := make(chan int, len(bodies))
	go func() {
		defer close(confirmed)
		for i, body := range bodies {
			f.send(to("a", body).with("x-cc", []string{"b"}), to("churn", strings.Repeat(".", 1000)))
			if f.drain("churn", accept); i%150 == 100 {
				confirmed <- i + 1
			}
		}
	}()
	backups := map[string]int{}
	for n := range confirmed {
		backups[f.snapshot()] = n
	}
	close(stop)
	maintaining.Wait()
	for dir, n := range backups {
		restored := startIn(t, dir)
		got := restored.drain("a", accept)
		restored.want(got, bodies[:max(n, len(got))]...)
		restored.expect("b", bodies[:len(got)]...)
	}
}

func TestIncompleteBackupIsRefused(t *testing.T) {
	f := startIn(t, t.TempDir())
	var archive bytes.Buffer
	must(t, f.operator("guest").Backup(&archive))
	const trailer = 1024
	for size := 0; size < archive.Len()-trailer; size += 512 {
		if storage.Restore(bytes.NewReader(archive.Bytes()[:size]), t.TempDir()) == nil {
			t.Fatalf("%d of %d bytes pass for a backup", size, archive.Len())
		}
	}
	if err := storage.Restore(&archive, f.dir); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Fatalf("got %v", err)
	}
}
