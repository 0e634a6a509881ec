package socket

import "slices"

// insertBytes is about the memory of an insert.
const insertBytes = 40

// A Source gives bytes that are too many to copy into an outbox. From its first Insert
// on, only the writer calls it, and not under the connection's lock.
type Source interface {
	// Append appends the next n bytes to dst.
	Append(dst []byte, n int) ([]byte, error)
	// Trim says that no more will be asked for until another write.
	Trim()
	// Close is called at least once.
	Close()
}

// An insert is a place in an outbox where the writer puts bytes from a source.
type insert struct {
	at, bytes int
	source    Source
	last      bool // The source has no later insert.
}

// Insert has the next n bytes of a source follow what is in the outbox. They are read
// when they are written. Every source must be passed to Finish in the end.
func (o *Outbox) Insert(source Source, n int) {
	o.inserts = append(o.inserts, insert{at: len(o.Bytes), bytes: n, source: source})
	o.insertedBytes += n
}

// Finish has a source closed once all that was inserted from it has been read, or never
// will be. Directly after an Insert, that is before the peer can have its last byte.
func (c *Conn) Finish(source Source) {
	if c.out != nil && len(c.out.inserts) > 0 {
		latest := &c.out.inserts[len(c.out.inserts)-1]
		latest.last = latest.last || latest.source == source
	}
	c.finished = append(c.finished, source)
	c.Wake()
}

// Crowded reports whether the outbox takes enough memory for one write. Unlike Full, it
// does not count what sources have yet to give.
func (c *Conn) Crowded() bool {
	return c.out != nil && len(c.out.Bytes)+insertBytes*len(c.out.inserts) >= batchBytes
}

// writeWithInserts puts a batch together in chunks of batchBytes, and writes each. An
// error may leave the peer with half a frame, so the connection cannot go on.
func (c *Conn) writeWithInserts(batch *Outbox) error {
	chunk := outboxes.Get()
	defer chunk.recycle()
	chunk.Bytes = slices.Grow(chunk.Bytes, batchBytes)
	from := 0
	for i, in := range batch.inserts {
		chunk.Bytes = append(chunk.Bytes, batch.Bytes[from:in.at]...)
		from = in.at
		if err := c.copyInsert(chunk, in); err != nil {
			return err
		}
		if in.last {
			in.source.Close()
		} else if i+1 == len(batch.inserts) || batch.inserts[i+1].source != in.source {
			in.source.Trim()
		}
	}
	chunk.Bytes = append(chunk.Bytes, batch.Bytes[from:]...)
	_, err := c.net.Write(chunk.Bytes)
	return err
}

// copyInsert leaves at least the insert's last byte in the chunk.
func (c *Conn) copyInsert(chunk *Outbox, in insert) (err error) {
	for left := in.bytes; left > 0; {
		if len(chunk.Bytes) >= batchBytes {
			if _, err := c.net.Write(chunk.Bytes); err != nil {
				return err
			}
			chunk.Bytes = chunk.Bytes[:0]
		}
		n := min(left, batchBytes-len(chunk.Bytes))
		chunk.Bytes, err = in.source.Append(chunk.Bytes, n)
		if err != nil {
			c.log.Warn().Err(err).Msg("closing a connection in the middle of a delivery")
			return err
		}
		left -= n
	}
	return nil
}

func closeAll(sources []Source) {
	for _, source := range sources {
		source.Close()
	}
}
