package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/urfave/cli/v2"
)

const redrawInterval = 100 * time.Millisecond

var errInterrupted = errors.New("interrupted")

// A statusLine shows the progress of long work, if standard error is a terminal.
type statusLine struct {
	terminal bool
	drawn    time.Time
}

func newStatusLine() *statusLine { return &statusLine{terminal: isTerminal(os.Stderr)} }

func (s *statusLine) show(format string, args ...any) {
	if s.terminal && time.Since(s.drawn) >= redrawInterval {
		s.drawn = time.Now()
		fmt.Fprintf(os.Stderr, "\r%s\x1b[K", printable(fmt.Sprintf(format, args...)))
	}
}

func (s *statusLine) clear() {
	if s.terminal {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

// A meteredReader shows how much has been read, and fails once ctx has ended.
type meteredReader struct {
	ctx    context.Context
	from   io.Reader
	status *statusLine
	verb   string
	bytes  int64
}

func (m *meteredReader) Read(p []byte) (int, error) {
	if errors.Is(m.ctx.Err(), context.Canceled) {
		return 0, errInterrupted
	}
	n, err := m.from.Read(p)
	m.bytes += int64(n)
	m.status.show("%s %s", m.verb, formatBytes(m.bytes))
	return n, err
}

func formatBytes(n int64) string {
	if n < mebibyte {
		return fmt.Sprintf("%.1f KiB", float64(n)/kibibyte)
	}
	return fmt.Sprintf("%.1f MiB", float64(n)/mebibyte)
}

// abandonable runs work that cannot be cancelled, such as a read of standard input.
// A signal abandons it, and the process then exits.
func abandonable[T any](c *cli.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case <-c.Done():
		return none, errInterrupted
	case err := <-done:
		return result, err
	}
}
