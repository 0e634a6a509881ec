// Package listenertest serves a real broker on a loopback port, for the tests of
// both listeners.
package listenertest

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/disk"
)

// ServeFunc runs a connection whose protocol header has been read.
type ServeFunc func(ctx context.Context, b *broker.Broker, conn net.Conn, header [8]byte)

type ignoreWakes struct{}

func (ignoreWakes) Wake() {}

// Start opens a broker and serves it until stop is called or the test ends.
// Admin is a client for setting the scene and looking behind it.
func Start(t testing.TB, o broker.Options, serve ServeFunc) (addr string, admin *broker.Client, stop context.CancelCauseFunc) {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	o.Storage.Dir = t.TempDir()
	b, err := broker.Open(o)
	check(err)
	port, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	login, err := b.AuthenticateAnonymous(port.Addr())
	check(err)
	admin, err = b.Connect(login, broker.Connection{VirtualHost: broker.DefaultVirtualHost, Waker: ignoreWakes{}})
	check(err)

	ctx, stop := context.WithCancelCause(context.Background())
	var served sync.WaitGroup
	served.Go(func() {
		for {
			conn, err := port.Accept()
			if err != nil {
				return
			}
			served.Go(func() {
				var header [8]byte
				_, _ = io.ReadFull(conn, header[:]) // serve meets the same fault
				serve(ctx, b, conn, header)
			})
		}
	})
	t.Cleanup(func() {
		_ = port.Close()
		stop(nil)
		served.Wait()
		admin.Close()
		check(b.Close())
	})
	return port.Addr().String(), admin, stop
}

// CountFaults returns a log that only counts errors, such as recovered panics.
func CountFaults() (zerolog.Logger, *atomic.Int64) {
	faults := new(atomic.Int64)
	return zerolog.New(io.Discard).Hook(zerolog.HookFunc(func(_ *zerolog.Event, level zerolog.Level, _ string) {
		if level >= zerolog.ErrorLevel {
			faults.Add(1)
		}
	})), faults
}

// A StallingDisk is the machine's, but its syncs can be held up.
type StallingDisk struct {
	disk.OS
	gate atomic.Pointer[chan struct{}]
}

// Stall lets no sync finish until resume is called or the test ends.
func (d *StallingDisk) Stall(t testing.TB) (resume func()) {
	gate := make(chan struct{})
	d.gate.Store(&gate)
	resume = sync.OnceFunc(func() { close(gate) })
	t.Cleanup(resume)
	return resume
}

// Create implements disk.FS.
func (d *StallingDisk) Create(path string) (disk.File, error) {
	f, err := d.OS.Create(path)
	return stallingFile{f, d}, err
}

// Open implements disk.FS.
func (d *StallingDisk) Open(path string) (disk.File, error) {
	f, err := d.OS.Open(path)
	return stallingFile{f, d}, err
}

type stallingFile struct {
	disk.File
	disk *StallingDisk
}

func (f stallingFile) Sync() error {
	if gate := f.disk.gate.Load(); gate != nil {
		<-*gate
	}
	return f.File.Sync()
}
