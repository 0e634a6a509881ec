package cluster

import (
	"bufio"
	"errors"
	"net"
	"sync"
	"time"
)

const wireBufferBytes = 256 << 10

// A wire is the connection beneath a link's TLS, which by itself makes a system call for
// each record of 16 KiB. It has no buffers until the peer has proved the secret.
type wire struct {
	net.Conn
	in *bufio.Reader

	mu     sync.Mutex // TLS also writes while it reads
	out    *bufio.Writer
	corked bool
}

// open needs the connection to be out of use. From here on, silence ends it.
func (w *wire) open() {
	w.in = bufio.NewReaderSize(impatientReader{w.Conn}, wireBufferBytes)
	w.out = bufio.NewWriterSize(w.Conn, wireBufferBytes)
}

func (w *wire) Read(p []byte) (int, error) {
	if w.in == nil {
		return w.Conn.Read(p)
	}
	return w.in.Read(p)
}

func (w *wire) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.corked {
		return w.out.Write(p)
	}
	return w.Conn.Write(p)
}

// cork gathers what is written until uncork.
func (w *wire) cork() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.corked = true
}

func (w *wire) uncork() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.corked = false
	return w.out.Flush()
}

type impatientReader struct{ net.Conn }

func (r impatientReader) Read(p []byte) (int, error) {
	if err := r.SetReadDeadline(time.Now().Add(silence)); err != nil {
		return 0, err
	}
	n, err := r.Conn.Read(p)
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		err = errSilent
	}
	return n, err
}
