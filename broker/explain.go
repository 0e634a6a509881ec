package broker

import (
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

// maxSteps bounds an explanation; the queues and the keys' verdicts stay complete.
const maxSteps = 10_000

// An Explanation is where a message would go, and why.
type Explanation struct {
	Keys   []KeyVerdict // the address key, then CC, then BCC
	Steps  []Step       // each exchange's steps follow one that leads to it
	Cut    bool         // there were more steps
	Queues []string     // each once, by name
	// Delay is how long a delayed exchange would hold the message. The steps from
	// such an exchange are by today's bindings.
	Delay time.Duration
}

// A KeyVerdict is what one key achieves at the first exchange and beyond.
type KeyVerdict struct {
	Key     string
	Kind    string // "address", "cc" or "bcc"
	Matched bool   // some binding matches it
}

// A Step is a binding that a message would pass. The default exchange's implicit
// bindings count too.
type Step struct {
	Binding
	// Key is an index into the explanation's keys, or -1 where the exchange does not go
	// by keys.
	KeyIndex int
	// Alternate: it is no binding, but the way to the source's alternate exchange.
	Alternate bool
}

// Explain routes a message without publishing it, with the router and the checks
// that Publish uses.
func (c *Client) Explain(m *message.Message) (*Explanation, error) {
	e := &Explanation{Keys: []KeyVerdict{{Key: string(m.Key), Kind: "address"}}}
	for key := range m.CC.All() {
		e.Keys = append(e.Keys, KeyVerdict{Key: string(key), Kind: "cc"})
	}
	for key := range m.BCC.All() {
		e.Keys = append(e.Keys, KeyVerdict{Key: string(key), Kind: "bcc"})
	}
	b := c.NewBatch()
	route, err := b.authorize(m)
	if err != nil {
		return nil, err
	}
	e.Delay = route.delay

	c.vhost.mu.RLock()
	defer c.vhost.mu.RUnlock()
	tracer := router{explanation: e}
	_ = tracer.walk(route.exchange, m, releasing) // only a delay can make it fail
	for _, t := range tracer.last.targets {
		e.Queues = append(e.Queues, t.queue.spec.Name)
	}
	slices.Sort(e.Queues)
	return e, nil
}

// addKey takes the positions of a key that matches at x. A search leaves out bindings
// that earlier keys have met, so the steps come from matching the key alone.
func (e *Explanation) addKey(x *exchange, positions []int) {
	var bindings []*routing.Binding[destination]
	if !e.Cut {
		bindings = x.router.Match(nil, []byte(e.Keys[positions[0]].Key), nil)
	}
	for _, index := range positions {
		e.Keys[index].Matched = true
		e.addBindings(x, bindings, index)
	}
}

func (e *Explanation) addBindings(x *exchange, bindings []*routing.Binding[destination], index int) {
	for _, b := range bindings {
		if e.Cut {
			return
		}
		e.add(Step{describeBinding(x, b), index, false})
	}
}

func (e *Explanation) add(s Step) {
	if s.KeyIndex >= 0 {
		e.Keys[s.KeyIndex].Matched = true
	}
	e.Cut = len(e.Steps) >= maxSteps
	if !e.Cut {
		e.Steps = append(e.Steps, s)
	}
}
