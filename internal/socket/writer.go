package socket

import (
	"sync"
	"time"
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
}

// Outboxes are shared, so that an idle connection has none.
var outboxes = sync.Pool{New: func() any { return new(Outbox) }}

// Outbox returns the buffer to append frames to. It is valid until the
// Protocol's method returns.
func (c *Conn) Outbox() *Outbox {
	if c.out == nil {
		c.out = outboxes.Get().(*Outbox)
	}
	return c.out
}

// Full reports whether the outbox holds enough for one write.
func (c *Conn) Full() bool { return c.out != nil && len(c.out.Bytes) >= batchBytes }

// Congested reports whether the peer has so much to read that its requests
// have to wait.
func (c *Conn) Congested() bool {
	return c.out != nil && len(c.out.Bytes) >= congestedBytes && !c.closing
}

func (c *Conn) writeLoop() {
	for last := false; !last; {
		<-c.wake
		var batch *Outbox
		c.locked(func() {
			if !c.closing {
				c.protocol.Produce()
			}
			if c.Full() {
				c.Wake()
				signal(c.room)
			}
			batch, c.out, last = c.out, nil, c.closing
		})
		if last {
			c.stopHeartbeat() // nothing may follow the frame that closes
		}
		if batch != nil && c.write(batch) != nil {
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

func (c *Conn) write(batch *Outbox) (err error) {
	if len(batch.Bytes) > 0 {
		c.writing.Lock()
		_, err = c.net.Write(batch.Bytes)
		c.lastWrite = time.Now()
		c.writing.Unlock()
	}
	if cap(batch.Bytes) <= pooledBytes {
		batch.Bytes = batch.Bytes[:0]
		outboxes.Put(batch)
	}
	return err
}
