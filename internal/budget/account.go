// Package budget is the broker's memory account. It divides the memory limit among
// the things that clients can multiply, each of which reserves what it takes.
//
// The parts do not lend to each other, so publishers cannot use up what consumers
// need, nor the reverse. Together they are five eighths of the limit. The
// rest is for queues, connections, commits and garbage, and the alarm watches that.
//
// The locks of this package are taken last, and nothing but Wake and a share's stop
// is called under them.
package budget

import "sync/atomic"

// An Account is the memory of one broker.
type Account struct {
	// Bodies holds the large messages that are on their way to consumers.
	Bodies Bodies
	// Intake counts open transactions and messages that are still arriving.
	Intake Intake
	// Copies counts the small deliveries that wait for an AMQP 1.0 session window.
	Copies Gauge
	// Relocations counts the large messages that are being dead-lettered or released.
	Relocations Gauge
}

// NewAccount divides a limit.
func NewAccount(limitBytes int64) *Account {
	a := new(Account)
	a.Bodies.init(limitBytes / 4)
	a.Intake.limit = limitBytes / 4
	a.Copies.limit = limitBytes / 16
	a.Relocations.limit = limitBytes / 16
	return a
}

// A Gauge counts bytes against a limit that its users keep by themselves.
type Gauge struct {
	limit int64
	used  atomic.Int64
}

// Add counts more bytes, or fewer if the number is negative.
func (g *Gauge) Add(bytes int) { g.used.Add(int64(bytes)) }

// TryAdd is Add unless the limit is reached, and reports whether it has counted.
func (g *Gauge) TryAdd(bytes int) bool {
	for {
		used := g.used.Load()
		if used > 0 && used >= g.limit {
			return false
		}
		if g.used.CompareAndSwap(used, used+int64(bytes)) {
			return true
		}
	}
}

// Full reports whether the limit is reached.
func (g *Gauge) Full() bool { return g.used.Load() >= g.limit }
