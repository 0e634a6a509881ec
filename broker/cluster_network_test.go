package broker_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// network joins hosts by pipes that take time, and that can be cut or reset.
type network struct {
	mu     sync.Mutex
	random *rand.Rand
	hosts  map[string]*host // by address
	cut    map[[2]string]bool
	conns  map[*conn]struct{}
	unruly bool // Raft's messages are lost, delayed and repeated

	carried atomic.Int64 // bytes
}

func newNetwork(seed uint64) *network {
	return &network{
		random: rand.New(rand.NewPCG(seed, 3)),
		hosts:  map[string]*host{}, cut: map[[2]string]bool{}, conns: map[*conn]struct{}{},
	}
}

func (n *network) locked(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *network) part(a, b string) {
	n.locked(func() { n.cut[[2]string{a, b}], n.cut[[2]string{b, a}] = true, true })
}

func (n *network) heal() { n.locked(func() { clear(n.cut) }) }

// reset breaks the connections of the host with that name.
func (n *network) reset(name string) {
	var broken []*conn
	n.locked(func() {
		for c := range n.conns {
			if c.from.name == name {
				broken = append(broken, c)
			}
		}
	})
	for _, c := range broken {
		_ = c.Close()
	}
}

func (n *network) tamper() (delays []time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	late := time.Duration(n.random.IntN(900)) * time.Millisecond
	switch fate := n.random.IntN(20); {
	case !n.unruly || fate > 2:
		return []time.Duration{0}
	case fate == 0:
		return nil
	case fate == 1:
		return []time.Duration{late}
	default:
		return []time.Duration{0, late}
	}
}

// A host is one life of a node, and its listener.
type host struct {
	network  *network
	name     string
	off      bool // guarded by network.mu
	arrivals chan net.Conn
	closed   chan struct{}
}

func addressOf(name string) string { return name + ":25672" }

func (n *network) boot(name string) *host {
	h := &host{network: n, name: name, arrivals: make(chan net.Conn), closed: make(chan struct{})}
	n.locked(func() { n.hosts[addressOf(name)] = h })
	return h
}

func (h *host) Addr() net.Addr { return &net.TCPAddr{} }

func (h *host) Close() error {
	close(h.closed)
	return nil
}

func (h *host) Accept() (net.Conn, error) {
	select {
	case c := <-h.arrivals:
		return c, nil
	case <-h.closed:
		return nil, net.ErrClosed
	}
}

func (h *host) reaches(other *host) (open bool, latency time.Duration) {
	n := h.network
	n.mu.Lock()
	defer n.mu.Unlock()
	return other != nil && !h.off && !other.off && !n.cut[[2]string{h.name, other.name}], time.Duration(n.random.IntN(2000)) * time.Microsecond
}

func (h *host) dial(ctx context.Context, address string) (net.Conn, error) {
	n := h.network
	var to *host
	n.locked(func() { to = n.hosts[address] })
	if open, _ := h.reaches(to); !open {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	near, far := net.Pipe()
	ends := [2]*conn{{Conn: near, from: h, to: to}, {Conn: far, from: to, to: h}}
	select {
	case to.arrivals <- ends[1]:
		n.locked(func() { n.conns[ends[0]], n.conns[ends[1]] = struct{}{}, struct{}{} })
		return ends[0], nil
	case <-to.closed:
		return nil, errors.New("connection refused")
	case <-ctx.Done(): // the node failed to start, and never accepts
		return nil, ctx.Err()
	}
}

type conn struct {
	net.Conn
	from, to *host
	closed   bool // guarded by network.mu
}

// Write waits out a cut, as TCP does.
func (c *conn) Write(b []byte) (int, error) {
	for {
		open, latency := c.from.reaches(c.to)
		if time.Sleep(latency); open {
			c.from.network.carried.Add(int64(len(b)))
			return c.Conn.Write(b)
		}
		var closed bool
		if c.from.network.locked(func() { closed = c.closed }); closed {
			return 0, net.ErrClosed
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// Close ends the reads at this end. The other end learns of it only if it is within reach.
func (c *conn) Close() error {
	n := c.from.network
	n.locked(func() {
		c.closed = true
		delete(n.conns, c)
	})
	if open, _ := c.from.reaches(c.to); open {
		return c.Conn.Close()
	}
	return c.SetDeadline(time.Now())
}

func (c *conn) SetReadDeadline(t time.Time) error {
	n := c.from.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	return c.Conn.SetReadDeadline(t)
}
