package socket

import (
	"time"

	"github.com/carbonmq/carbonmq/internal/pool"
)

const (
	// batchBytes is where Produce stops: enough to make a write worth its cost.
	batchBytes = 256 << 10
	// congestedBytes is where reading stops. Deliveries alone never get near
	// it, so a client that writes for a while before it reads is not held up.
	congestedBytes = 4 << 20
	// pooledBytes is the largest outbox worth keeping.
	pooledBytes = 1 << 20
)

// An Outbox holds whole frames that wait to be written.
type Outbox struct {
	Bytes []byte

	inserts       []insert // in the order of their places in Bytes
	insertedBytes int
}

// Outboxes are shared, so that an idle connection has none.
var outboxes pool.Of[Outbox]

// size is how many bytes the peer will get.
func (o *Outbox) size() int { return len(o.Bytes) + o.insertedBytes }

func (o *Outbox) recycle() {
	if cap(o.Bytes) <= pooledBytes {
		*o = Outbox{Bytes: o.Bytes[:0]}
		outboxes.Put(o)
	}
}

// Outbox returns the buffer to append frames to. It is valid until the
// Protocol's method returns.
func (c *Conn) Outbox() *Outbox {
	if c.out == nil {
		c.out = outboxes.Get()
	}
	return c.out
}

// Full reports whether the outbox holds enough for one write.
func (c *Conn) Full() bool { return c.out != nil && c.out.size() >= batchBytes }

// Congested reports whether the peer has so much to read that its requests
// have to wait.
func (c *Conn) Congested() bool {
	return c.out != nil && c.out.size() >= congestedBytes && !c.closing
}

func (c *Conn) writeLoop() {
	for last := false; !last; {
		<-c.wake
		var batch *Outbox
		var finished []Source
		c.locked(func() {
			if !c.closing {
				c.protocol.Produce()
			}
			if c.Full() {
				c.Wake()
				signal(c.room)
			}
			batch, c.out, last = c.out, nil, c.closing
			finished, c.finished = c.finished, nil
		})
		if last {
			c.stopHeartbeat() // nothing may follow the frame that closes
		}
		err := c.write(batch)
		closeAll(finished)
		if err != nil {
			c.abort()
			return
		}
	}
	if c.patient {
		select {
		case <-c.inputEnded:
		case <-time.After(linger):
		}
	}
	if half, ok := c.net.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite() // only a hint for the peer to hang up
	}
	c.cut.Reset(linger)
}

// write takes nil for an empty batch.
func (c *Conn) write(batch *Outbox) (err error) {
	if batch == nil {
		return nil
	}
	defer batch.recycle()
	if batch.size() == 0 {
		return nil
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	if len(batch.inserts) == 0 {
		_, err = c.net.Write(batch.Bytes)
	} else {
		err = c.writeWithInserts(batch)
	}
	c.lastWrite = time.Now()
	return err
}
