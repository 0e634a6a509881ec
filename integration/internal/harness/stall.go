package harness

import (
	"bytes"
	"net"
	"sync"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

// bytesBeforeStall is enough for a handshake, and little of a large message.
const bytesBeforeStall = 32 << 10

// A stallingConn stops reading in the middle of the first large message.
type stallingConn struct {
	net.Conn
	read             int
	stalled, resumed chan struct{}
	stall, resume    func()
}

func newStallingConn(t testing.TB, stream net.Conn) *stallingConn {
	c := &stallingConn{Conn: stream, stalled: make(chan struct{}), resumed: make(chan struct{})}
	c.stall = sync.OnceFunc(func() { close(c.stalled) })
	c.resume = sync.OnceFunc(func() { close(c.resumed) })
	t.Cleanup(func() {
		c.resume()
		_ = stream.Close() // The client may have closed it.
	})
	return c
}

func (c *stallingConn) Read(p []byte) (int, error) {
	if c.read >= bytesBeforeStall {
		c.stall()
		<-c.resumed
	}
	n, err := c.Conn.Read(p[:min(len(p), bytesBeforeStall)])
	c.read += n
	return n, err
}

// A Stall is a consumer that has begun to receive a large message, and reads no more.
type Stall struct {
	t       testing.TB
	conn    *stallingConn
	receive func() []byte
}

func newStall(t testing.TB, conn *stallingConn, receive func() []byte) Stall {
	t.Helper()
	select {
	case <-conn.stalled:
	case <-Context(t).Done():
		t.Fatal("no large message has begun to arrive")
	}
	return Stall{t, conn, receive}
}

// Finish reads on, settles the message, and requires it to have that body.
func (s Stall) Finish(body []byte) {
	s.t.Helper()
	s.conn.resume()
	if got := s.receive(); !bytes.Equal(got, body) {
		s.t.Fatalf("got %d bytes that differ from the %d that were sent", len(got), len(body))
	}
}

// Stalls has a way to stall for each kind of consumer. Each logs in as guest over the
// stream, and takes a message from the queue.
var Stalls = []func(t testing.TB, stream net.Conn, queue string) Stall{
	func(t testing.TB, stream net.Conn, queue string) Stall {
		return stallConsumer091(t, stream, queue, false)
	},
	func(t testing.TB, stream net.Conn, queue string) Stall {
		return stallConsumer091(t, stream, queue, true)
	},
	func(t testing.TB, stream net.Conn, queue string) Stall { return stallGet(t, stream, queue, false) },
	func(t testing.TB, stream net.Conn, queue string) Stall { return stallGet(t, stream, queue, true) },
	func(t testing.TB, stream net.Conn, queue string) Stall {
		return stallReceiver(t, stream, queue, amqp.SenderSettleModeUnsettled)
	},
	func(t testing.TB, stream net.Conn, queue string) Stall {
		return stallReceiver(t, stream, queue, amqp.SenderSettleModeSettled)
	},
}

func openStalling091(t testing.TB, stream net.Conn) (*stallingConn, *amqp091.Channel) {
	t.Helper()
	stalling := newStallingConn(t, stream)
	login := &amqp091.PlainAuth{Username: "guest", Password: "guest"}
	conn, err := amqp091.Open(stalling, amqp091.Config{SASL: []amqp091.Authentication{login}, Vhost: "/"})
	Must(t, err)
	channel, err := conn.Channel()
	Must(t, err)
	return stalling, channel
}

func stallOn(t testing.TB, conn *stallingConn, deliveries <-chan amqp091.Delivery, noAck bool) Stall {
	t.Helper()
	return newStall(t, conn, func() []byte {
		d, open := <-deliveries
		if open && !noAck {
			Must(t, d.Ack(false))
		}
		return d.Body
	})
}

func stallConsumer091(t testing.TB, stream net.Conn, queue string, noAck bool) Stall {
	t.Helper()
	conn, channel := openStalling091(t, stream)
	deliveries, err := channel.Consume(queue, "", noAck, false, false, false, nil)
	Must(t, err)
	return stallOn(t, conn, deliveries, noAck)
}

func stallGet(t testing.TB, stream net.Conn, queue string, noAck bool) Stall {
	t.Helper()
	conn, channel := openStalling091(t, stream)
	deliveries := make(chan amqp091.Delivery, 1)
	go func() {
		defer close(deliveries)
		if d, found, _ := channel.Get(queue, noAck); found { // Finish reports a failure.
			deliveries <- d
		}
	}()
	return stallOn(t, conn, deliveries, noAck)
}

func stallReceiver(t testing.TB, stream net.Conn, queue string, mode amqp.SenderSettleMode) Stall {
	t.Helper()
	stalling := newStallingConn(t, stream)
	conn, err := amqp.NewConn(Context(t), stalling, &amqp.ConnOptions{SASLType: amqp.SASLTypePlain("guest", "guest")})
	Must(t, err)
	session, err := conn.NewSession(Context(t), nil)
	Must(t, err)
	receiver, err := session.NewReceiver(Context(t), QueueAddress(queue), &amqp.ReceiverOptions{RequestedSenderSettleMode: &mode})
	Must(t, err)
	return newStall(t, stalling, func() []byte {
		m, err := receiver.Receive(Context(t), nil)
		Must(t, err)
		Must(t, receiver.AcceptMessage(Context(t), m))
		return bytes.Join(m.Data, nil)
	})
}
