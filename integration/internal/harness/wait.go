// Package harness drives a broker through go-amqp and amqp091-go for the
// integration suites. Its functions fail the test rather than return errors,
// unless they say so.
package harness

import (
	"context"
	"testing"
	"time"
)

// Patience bounds every wait. It is there to end a hung test, so it is far
// longer than a loaded machine needs.
const Patience = time.Minute

// Context returns a context for one step. Unlike t.Context it still works
// during cleanup.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await polls for a change that the protocol does not announce.
func Await(t testing.TB, what string, happened func() bool) {
	t.Helper()
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for limit := time.Now().Add(Patience); !happened(); <-poll.C {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// WithEnoughDelay runs a scenario that has to do something while a message is
// still held. An attempt that was too slow for its delay proves nothing: it
// returns false, and is made again with a longer one.
func WithEnoughDelay(t testing.TB, attempt func(delay time.Duration) (inTime bool)) {
	t.Helper()
	for delay := 400 * time.Millisecond; delay < Patience; delay *= 3 {
		if attempt(delay) {
			return
		}
	}
	t.Fatal("the scenario outlasted every delay")
}
