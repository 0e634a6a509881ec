package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// A terminalRun is a command on a pseudo-terminal.
type terminalRun struct {
	t        *testing.T
	cmd      *exec.Cmd
	keyboard io.Writer
	screen   *bufio.Reader
	shown    string
}

func (s shell) onTerminal(args ...string) *terminalRun {
	s.t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(s.t, err)
	s.t.Cleanup(func() { master.Close() })
	check(s.t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	check(s.t, err)
	device, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(s.t, err)
	defer device.Close()
	cmd := s.command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = device, device, device
	check(s.t, cmd.Start())
	return &terminalRun{t: s.t, cmd: cmd, keyboard: master, screen: bufio.NewReader(master)}
}

// answer types keys at the next prompt.
func (r *terminalRun) answer(keys string) *terminalRun {
	r.t.Helper()
	prompt, err := r.screen.ReadString(':')
	check(r.t, err)
	r.shown += prompt
	_, err = io.WriteString(r.keyboard, keys)
	check(r.t, err)
	return r
}

// end returns all that the terminal showed.
func (r *terminalRun) end(status int) string {
	r.t.Helper()
	rest, _ := io.ReadAll(r.screen) // a terminal ends with EIO
	_ = r.cmd.Wait()
	equal(r.t, r.cmd.ProcessState.ExitCode(), status)
	return r.shown + string(rest)
}

func TestPasswordIsAskedForTwiceWithoutEcho(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	add := []string{"user", "add", "ann", "--tag", "management"}
	contains(t, b.onTerminal(add...).answer("s3cret\r").answer("secret\r").end(1), "the two differ")
	contains(t, b.onTerminal(add...).answer("s3\x03").end(1), "interrupted")
	shown := b.onTerminal(add...).answer("s3cret\r").answer("s3cret\r").end(0)
	equal(t, strings.Contains(shown, "s3"), false)
	b.as("ann:s3cret").do("vhost list")
}

func TestProgressIsShownOnATerminalOnly(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.do("queue declare a b", "send a x")
	contains(t, b.onTerminal("queue", "move", "a", "b").end(0), "\rmoved 0 of 1", "\r\x1b[Kmoved 1 message")
	contains(t, b.onTerminal("backup", "b.tar").end(0), "\rreceived ", "\r\x1b[Kbacked up")
	contains(t, b.onTerminal("backup", "-").end(2), "not text")
	equal(t, b.run(b.command("backup", "b.tar")).stderr, "")
}
