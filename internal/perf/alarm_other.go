//go:build !linux

package perf

import (
	"os"
	"time"
)

// A runtimeAlarm is as accurate as Go's timers are on this system.
type runtimeAlarm chan struct{}

func newAlarm() (alarm, error) { return make(runtimeAlarm), nil }

func (a runtimeAlarm) sleep(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-a:
		return os.ErrClosed
	}
}

func (a runtimeAlarm) Close() error {
	close(a)
	return nil
}
