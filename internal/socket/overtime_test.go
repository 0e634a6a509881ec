package socket

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

// A stoppable connection loses the time of a stop before its next read.
type stoppable struct {
	net.Conn
	stop atomic.Int64
}

func (s *stoppable) Read(p []byte) (int, error) {
	time.Sleep(time.Duration(s.stop.Swap(0)))
	return s.Conn.Read(p)
}

func connectAndStop(t *testing.T, preface string, stop time.Duration) *peer {
	client, server := net.Pipe()
	stopped := &stoppable{Conn: server}
	stopped.stop.Store(int64(stop))
	p := &peer{Conn: client, done: make(chan struct{}), protocol: &lines{conn: New(stopped, zerolog.Nop(), 10*time.Second)}}
	go func() {
		defer close(p.done)
		p.protocol.conn.Run(context.Background(), p.protocol, []byte(preface))
	}()
	t.Cleanup(func() {
		_ = client.Close()
		<-p.done
	})
	return p
}

func TestInputThatWaitedThroughAStopCounts(t *testing.T) {
	for _, stop := range []time.Duration{time.Minute + time.Millisecond, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			p := connectAndStop(t, "watch\n", stop)
			go func() { _, _ = io.Copy(io.Discard, p) }()
			p.send(t, "alive\n")
			resumed := time.Now()
			<-p.done
			wantElapsed(t, resumed, time.Minute+linger)
		})
	}
}

func TestAHandshakeGetsBackTheTimeOfAStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connectAndStop(t, "", time.Hour)
		p.send(t, "hello\n")
		resumed := time.Now()
		p.want(t, "hello\n"+ErrHandshakeTimeout.Error()+"\n")
		wantElapsed(t, resumed, 10*time.Second)
	})
}
