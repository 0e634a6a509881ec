// Package clock lets tests move the time that deadlines are measured in.
package clock

import "time"

// A Clock tells the time and runs functions later.
type Clock interface {
	Now() time.Time
	// AfterFunc runs f after d, and never from within the call.
	AfterFunc(d time.Duration, f func()) Timer
}

// A Timer is a pending call from AfterFunc.
type Timer interface {
	Stop() bool
}

// System is the machine's clock.
type System struct{}

// Now implements Clock.
func (System) Now() time.Time { return time.Now() }

// AfterFunc implements Clock.
func (System) AfterFunc(d time.Duration, f func()) Timer { return time.AfterFunc(d, f) }
