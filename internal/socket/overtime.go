package socket

import "time"

// A deadline measures the peer's silence only while this process is listening. When the
// process was stopped, swapped out or part of a paused virtual machine, its timers fire
// as it wakes, and a read whose deadline has passed fails without a look at the input
// that has piled up. So a deadline that is noticed late is moved, by about the time that
// was missed.

// LeastOvertime is enough to read what has already arrived. A deadline that is noticed
// later than this shows that the process was not running.
const LeastOvertime = 250 * time.Millisecond

// Overtime is how much longer a peer gets, from the present, if a deadline that allowed
// it that much time is noticed so late.
func Overtime(late, allowed time.Duration) time.Duration {
	return max(min(late, allowed), LeastOvertime)
}

// deadline is when the peer will have taken too long, or zero for never.
func (c *Conn) deadline() time.Time {
	due := c.handshakeBy
	if c.idleTimeout > 0 {
		due = c.lastRead.Add(c.idleTimeout)
	}
	if !due.IsZero() && c.overtimeEnd.After(due) {
		return c.overtimeEnd
	}
	return due
}

// overdue reports whether the peer has missed its deadline, overtime included. However
// little late the deadline is noticed, the process may have been stopped until then, so
// the peer gets one overtime. It gets another only after a further stop.
func (c *Conn) overdue(now time.Time) bool {
	due := c.deadline()
	if due.IsZero() || now.Before(due) {
		return false
	}
	late := now.Sub(due)
	hadOvertime := due.Equal(c.overtimeEnd)
	if late == 0 || (hadOvertime && late < LeastOvertime) {
		return true
	}
	allowed := c.idleTimeout
	if !c.handshakeBy.IsZero() {
		allowed = c.handshakeTimeout
	}
	c.overtimeEnd = now.Add(Overtime(late, allowed))
	return false
}
