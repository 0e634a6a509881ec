package perf

import (
	"cmp"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A kernelAlarm is a timerfd. An idle Go process waits for its own timers in
// whole milliseconds, which would be added to every latency; a descriptor
// wakes it on time.
type kernelAlarm struct {
	*os.File
	raw syscall.RawConn
}

func newAlarm() (alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	file := os.NewFile(uintptr(fd), "timerfd")
	raw, err := file.SyscallConn()
	return kernelAlarm{file, raw}, err
}

func (a kernelAlarm) sleep(d time.Duration) error {
	var setErr error
	err := a.raw.Control(func(fd uintptr) {
		setErr = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	})
	if err = cmp.Or(err, setErr); err != nil {
		return err
	}
	var expirations [8]byte
	_, err = a.Read(expirations[:])
	return err
}
