//go:build faults

package faults

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	burstInterval  = 40 * time.Millisecond
	redialInterval = 200 * time.Millisecond
)

// A load is the clients of both protocols on every node. Each stays with its
// node, and connects again after any failure.
type load struct {
	ctx       context.Context
	stop      func()
	running   sync.WaitGroup
	finishing atomic.Bool // publishers end once all their messages are accepted

	// Changed by the test's goroutine only.
	publishers, consumers []*client

	mu      sync.Mutex // guards history and what each client has seen
	history history
}

type client struct {
	name     string
	node     *node
	protocol protocol
	queue    queue // a consumer's

	// progress is when a publisher sent its newest accepted message, or when a
	// consumer got its newest delivery.
	progress time.Time
	failures []failure
	finished bool
}

type failure struct {
	at  time.Time
	err error
}

func startLoad(t *testing.T, nodes []*node) *load {
	ctx, cancel := context.WithCancel(context.Background())
	l := &load{ctx: ctx, history: history{deliveries: map[string][]delivery{}, stored: map[string]int{}}}
	l.stop = func() { cancel(); l.running.Wait() }
	t.Cleanup(l.stop)
	for _, n := range nodes {
		for _, p := range protocols {
			for _, q := range queues {
				if !q.resting {
					l.addConsumer(n, p, q)
				}
			}
			for _, to := range routes {
				l.addPublisher(n, p, to)
			}
		}
	}
	return l
}

func (l *load) locked(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

func (l *load) wait(d time.Duration) {
	select {
	case <-time.After(d):
	case <-l.ctx.Done():
	}
}

// keepConnected runs one connection after another, until one returns nil.
func (l *load) keepConnected(c *client, connection func(ctx context.Context, url string) error) {
	l.running.Go(func() {
		for ; l.ctx.Err() == nil; l.wait(redialInterval) {
			urls := c.node.urls.Load()
			if urls == nil {
				continue
			}
			ctx, hangUp := context.WithCancel(l.ctx)
			err := connection(ctx, urls.amqp)
			hangUp()
			if err == nil {
				l.locked(func() { c.finished = true })
				return
			}
			l.locked(func() { c.failures = append(c.failures, failure{time.Now(), err}) })
		}
	})
}

func (l *load) addConsumer(n *node, p protocol, q queue) {
	c := &client{name: strings.Join([]string{n.name, p.name, q.name}, "/"), node: n, protocol: p, queue: q}
	l.consumers = append(l.consumers, c)
	connections := 0
	l.keepConnected(c, func(ctx context.Context, url string) error {
		connections++
		connection := fmt.Sprintf("%s#%d", c.name, connections)
		return p.consume(ctx, url, q.name, func(body string, redelivered bool) {
			l.locked(func() {
				c.progress = time.Now()
				l.history.deliveries[q.name] = append(l.history.deliveries[q.name], delivery{body, connection, redelivered, c.progress})
			})
		})
	})
}

// A publisher sends each message until it is accepted.
type publisher struct {
	*client
	load *load
	to   route

	owed                  []int // messages that have yet to be accepted
	lastMessage, lastSend int
}

func (l *load) addPublisher(n *node, p protocol, to route) {
	c := &client{name: strings.Join([]string{n.name, p.name, to.exchange}, "/"), node: n, protocol: p}
	l.publishers = append(l.publishers, c)
	l.keepConnected(c, (&publisher{client: c, load: l, to: to}).run)
}

func (p *publisher) run(ctx context.Context, url string) error {
	transfer, err := p.protocol.publish(ctx, url, p.to)
	for ; err == nil; p.load.wait(burstInterval) {
		for len(p.owed) < p.to.burst && !p.load.finishing.Load() {
			p.lastMessage++
			p.owed = append(p.owed, p.lastMessage)
		}
		if len(p.owed) == 0 {
			return nil
		}
		err = p.sendOwed(transfer)
	}
	return err
}

// sendOwed stops at the first failure; the fate of the rest stays unknown.
func (p *publisher) sendOwed(transfer sendFunc) error {
	sends, outcomes := make([]*send, len(p.owed)), make([]func() error, len(p.owed))
	for i, message := range p.owed {
		p.lastSend++
		sends[i] = &send{publisher: p.name, exchange: p.to.exchange, message: message, number: p.lastSend, at: time.Now()}
		p.load.locked(func() { p.load.history.sends = append(p.load.history.sends, sends[i]) })
		var err error
		if outcomes[i], err = transfer(sends[i].body()); err != nil {
			return err
		}
	}
	for i, outcome := range outcomes {
		if err := outcome(); err != nil {
			return err
		}
		p.load.locked(func() { sends[i].accepted, p.progress = time.Now(), sends[i].at })
		p.owed = p.owed[1:]
	}
	return nil
}

// failuresSince needs load.mu.
func (c *client) failuresSince(moment time.Time) (errs []error) {
	for _, f := range c.failures {
		if f.at.After(moment) {
			errs = append(errs, f.err)
		}
	}
	return errs
}
