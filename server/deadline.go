package server

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/internal/socket"
)

// A patientConn gives its peer overtime when a deadline passes while the process is
// stopped. It lies beneath TLS and HTTP, which take a missed deadline for final.
type patientConn struct {
	*net.TCPConn
	reading, writing deadline
}

func (c *patientConn) Read(p []byte) (int, error) {
	for {
		n, err := c.TCPConn.Read(p)
		if err == nil || !c.reading.extend(err, c.TCPConn.SetReadDeadline) {
			return n, err
		}
	}
}

func (c *patientConn) Write(p []byte) (written int, err error) {
	for {
		n, err := c.TCPConn.Write(p[written:])
		written += n
		if err == nil || !c.writing.extend(err, c.TCPConn.SetWriteDeadline) {
			return written, err
		}
	}
}

func (c *patientConn) SetReadDeadline(t time.Time) error {
	return c.reading.set(t, c.TCPConn.SetReadDeadline)
}

func (c *patientConn) SetWriteDeadline(t time.Time) error {
	return c.writing.set(t, c.TCPConn.SetWriteDeadline)
}

func (c *patientConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// A deadline is that of one direction of a socket.
type deadline struct {
	mu      sync.Mutex // It keeps an extension from overwriting a newer deadline.
	at      time.Time
	allowed time.Duration // It is not positive for a deadline that was set to interrupt.
}

func (d *deadline) set(at time.Time, apply func(time.Time) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.at, d.allowed = at, time.Until(at)
	return apply(at)
}

// extend reports whether the call that failed with err should be made again.
func (d *deadline) extend(err error, apply func(time.Time) error) bool {
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	late := time.Since(d.at)
	if d.allowed <= 0 || late < socket.LeastOvertime {
		return false
	}
	d.at = time.Now().Add(socket.Overtime(late, d.allowed))
	return apply(d.at) == nil
}
