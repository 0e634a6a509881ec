//go:build faults

package faults

import (
	"fmt"
	"strings"
	"time"
)

// A history is all that the clients did and saw.
type history struct {
	sends      []*send               // each publisher's are in its order
	deliveries map[string][]delivery // by queue; each connection's are in its order
	stored     map[string]int        // the depth of each resting queue before it was drained
}

// A send is one attempt at a message. A resend has a body of its own, so that
// it cannot excuse a double that the broker made.
type send struct {
	publisher string
	exchange  string
	message   int
	number    int // rises with each of the publisher's sends
	at        time.Time
	accepted  time.Time // zero if it was not: then it may be in any of its queues, or none
}

// body varies in size, so that writes end at varying places in a page.
func (s *send) body() string {
	return fmt.Sprintf("%s message %d send %d %s", s.publisher, s.message, s.number, strings.Repeat("~", s.number*37%500))
}

type delivery struct {
	body        string
	connection  string
	redelivered bool
	at          time.Time
}

// A tally is the account of one queue.
type tally struct {
	accepted, delivered int

	// Allowed.
	redelivered int // marked repeats
	resent      int // further sends of one message
	handovers   int // most changes of consumer within one publisher's first deliveries

	// overtaken is misordered where consumers compete. What was set aside for
	// one that is lost goes to the others late, and unmarked, as nobody saw it.
	overtaken int

	// Not allowed.
	lost, doubled, unexpected, misordered, early int
	examples                                     []string
}

func (t *tally) blame(count *int, format string, values ...any) {
	if *count++; *count <= 3 {
		t.examples = append(t.examples, fmt.Sprintf(format, values...))
	}
}

// check accounts for every send to a queue and every delivery from it.
func (h *history) check(q queue) tally {
	type (
		messageID struct {
			publisher string
			message   int
		}
		streamID struct{ publisher, connection string }
	)
	var (
		t        tally
		sends    = map[string]*send{}
		seen     = map[*send]bool{}
		acquirer = map[*send]string{} // of the one delivery that is not marked
		messages = map[messageID]bool{}
		newest   = map[streamID]int{}
	)
	for _, s := range h.sends {
		if s.exchange == q.fedBy {
			sends[s.body()] = s
		}
	}
	for _, d := range h.deliveries[q.name] {
		t.delivered++
		s := sends[d.body]
		if s == nil {
			t.blame(&t.unexpected, "nobody sent %.60q here", d.body)
			continue
		}
		// The broker keeps time in whole milliseconds.
		if waited := d.at.Sub(s.at); waited < q.wait-time.Millisecond {
			t.blame(&t.early, "%.60q came after only %v", d.body, waited)
		}
		// A paused node may pass on a first delivery after its repeat, so
		// which of the two has the mark does not count.
		if other := acquirer[s]; other != "" && !d.redelivered {
			t.blame(&t.doubled, "%.60q came unmarked to %s and to %s", d.body, other, d.connection)
			continue
		} else if !d.redelivered {
			acquirer[s] = d.connection
		}
		// Nobody has held a message of a resting queue, so there a mark excuses nothing.
		if first := !d.redelivered || q.resting && !seen[s]; first && !s.accepted.IsZero() {
			stream := streamID{s.publisher, d.connection}
			switch {
			case s.number >= newest[stream]:
				newest[stream] = s.number
			case q.single || q.resting:
				t.blame(&t.misordered, "%.60q came to %s after send %d", d.body, d.connection, newest[stream])
			default:
				t.overtaken++
			}
		}
		if id := (messageID{s.publisher, s.message}); seen[s] {
			t.redelivered++
		} else if seen[s] = true; messages[id] {
			t.resent++
		} else {
			messages[id] = true
		}
	}
	// A change of leader marks a whole backlog, which could hide a double.
	for range h.stored[q.name] - len(seen) {
		t.blame(&t.doubled, "it stored %d messages, of which %d differ", h.stored[q.name], len(seen))
	}

	served, changes := map[string]string{}, map[string]int{}
	for _, s := range h.sends {
		if s.exchange != q.fedBy || s.accepted.IsZero() {
			continue
		}
		if t.accepted++; !seen[s] {
			t.blame(&t.lost, "%.60q, accepted at %s, never came", s.body(), s.accepted.Format(time.StampMilli))
		}
		if now := acquirer[s]; now != "" {
			if before := served[s.publisher]; before != "" && before != now {
				changes[s.publisher]++
			}
			served[s.publisher], t.handovers = now, max(t.handovers, changes[s.publisher])
		}
	}
	return t
}

// longestPause returns the longest time between two of a publisher's
// acceptances, of those that end within a period.
func (h *history) longestPause(publisher string, from, to time.Time) (longest time.Duration) {
	var last time.Time
	for _, s := range h.sends {
		if s.publisher != publisher || s.accepted.IsZero() {
			continue
		}
		if !last.IsZero() && s.accepted.After(from) && !s.accepted.After(to) {
			longest = max(longest, s.accepted.Sub(last))
		}
		last = s.accepted
	}
	return longest
}

// acceptedWithin counts a publisher's sends that began and were accepted within a period.
func (h *history) acceptedWithin(publisher string, from, to time.Time) (count int) {
	for _, s := range h.sends {
		if s.publisher == publisher && s.at.After(from) && !s.accepted.IsZero() && s.accepted.Before(to) {
			count++
		}
	}
	return count
}
