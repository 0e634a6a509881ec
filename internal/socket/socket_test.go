package socket

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

// lines is a protocol whose frames are lines. It echoes those that are not
// commands.
type lines struct {
	conn     *Conn
	block    chan struct{}
	released bool
}

func (p *lines) Receive(data []byte) (consumed int) {
	for !p.conn.Congested() {
		line, _, whole := bytes.Cut(data[consumed:], []byte("\n"))
		if !whole {
			break
		}
		consumed += len(line) + 1
		switch string(line) {
		case "login":
			p.conn.Established(Liveness{})
		case "watch":
			p.conn.Established(Liveness{IdleTimeout: time.Minute, Heartbeat: []byte("."), HeartbeatInterval: 25 * time.Second})
		case "pulse":
			p.conn.Established(Liveness{Heartbeat: []byte("."), HeartbeatInterval: linger / 4})
		case "block":
			<-p.block
		case "panic":
			panic("broken invariant")
		default:
			p.say(string(line))
		}
	}
	return consumed
}

func (p *lines) say(line string) {
	out := p.conn.Outbox()
	out.Bytes = append(append(out.Bytes, line...), '\n')
}

func (p *lines) Produce() {}
func (p *lines) Release() { p.released = true }
func (p *lines) Stop(cause error) {
	p.say(cause.Error())
	p.conn.Close()
}

type peer struct {
	net.Conn
	protocol *lines
	log      bytes.Buffer
	cancel   context.CancelCauseFunc
	done     chan struct{}
}

func connect(t *testing.T, preface string) *peer {
	client, server := net.Pipe()
	ctx, cancel := context.WithCancelCause(context.Background())
	p := &peer{Conn: client, cancel: cancel, done: make(chan struct{})}
	p.protocol = &lines{conn: New(server, zerolog.New(&p.log), 10*time.Second), block: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.protocol.conn.Run(ctx, p.protocol, []byte(preface))
	}()
	t.Cleanup(func() {
		_ = client.Close()
		<-p.done
		if !p.protocol.released {
			t.Error("the protocol was not released")
		}
	})
	return p
}

func (p *peer) want(t *testing.T, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(p, got); err != nil || string(got) != want {
		t.Fatalf("read %.80q, %v; want %.80q", got, err, want)
	}
}

func (p *peer) send(t *testing.T, text string) {
	t.Helper()
	if _, err := io.WriteString(p, text); err != nil {
		t.Fatal(err)
	}
}

func wantElapsed(t *testing.T, since time.Time, want time.Duration) {
	t.Helper()
	if got := time.Since(since); got != want {
		t.Errorf("took %v, want %v", got, want)
	}
}

func TestTrafficDoesNotExtendTheHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := connect(t, ""), time.Now()
		<-time.After(9 * time.Second)
		p.send(t, "half a li")
		p.want(t, ErrHandshakeTimeout.Error()+"\n")
		wantElapsed(t, start, 10*time.Second)
		<-p.done
		wantElapsed(t, start, 10*time.Second+linger)
	})
}

func TestIdleTimeoutCountsFromTheLastRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := connect(t, "watch\n"), time.Now()
		p.want(t, "..")
		p.send(t, "x")
		p.want(t, ".."+ErrIdleTimeout.Error()+"\n")
		wantElapsed(t, start, 110*time.Second)
	})
}

func TestHeartbeatsContinueWhileTheProtocolIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "watch\nblock\n")
		p.want(t, "....")
		close(p.protocol.block)
		p.send(t, "still here\n")
		p.want(t, "still here\n")
	})
}

func TestStopReportsTheContextsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "login\n")
		p.cancel(errors.New("maintenance"))
		p.want(t, "maintenance\n")
	})
}

func TestNoHeartbeatFollowsTheLastWords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "pulse\n")
		p.want(t, ".")
		p.cancel(errors.New("maintenance"))
		p.want(t, "maintenance\n")
		if rest, _ := io.ReadAll(p); len(rest) > 0 {
			t.Errorf("then came %q", rest)
		}
	})
}

func TestAPeerThatDoesNotReadCannotDelayTheStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := connect(t, "login\n"), time.Now()
		p.cancel(nil)
		<-p.done
		wantElapsed(t, start, closeGrace)
	})
}

func TestPanicEndsOnlyTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "login\npanic\n")
		<-p.done
		if !strings.Contains(p.log.String(), "broken invariant") {
			t.Errorf("log: %s", &p.log)
		}
	})
}

func TestReadingPausesUntilRepliesAreRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "login\n")
		flood := strings.Repeat(strings.Repeat("x", 1023)+"\n", 4*congestedBytes/1024)
		_ = p.SetWriteDeadline(time.Now().Add(time.Second))
		n, err := io.WriteString(p, flood)
		if !errors.Is(err, os.ErrDeadlineExceeded) || n < congestedBytes {
			t.Fatalf("wrote %d bytes, error %v", n, err)
		}
		p.want(t, flood[:n/1024*1024])
	})
}

func TestAPeerThatNeverReadsIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := connect(t, "login\n"), time.Now()
		if _, err := io.WriteString(p, strings.Repeat(strings.Repeat("x", 1023)+"\n", 4*congestedBytes/1024)); err == nil {
			t.Fatal("all of the flood was read")
		}
		wantElapsed(t, start, stallTimeout)
	})
}

func TestReadBufferGrowsForALargeFrameAndShrinksWhenIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connect(t, "login\n")
		line := strings.Repeat("x", 3*busyReadBytes) + "\n"
		p.send(t, line+"unfinished")
		p.want(t, line)
		<-time.After(3 * trimInterval)
		p.send(t, "\n")
		p.want(t, "unfinished\n")
		_ = p.Close()
		<-p.done
		if size := p.protocol.conn.in.size(); size != idleReadBytes {
			t.Errorf("the idle buffer has %d bytes", size)
		}
	})
}
