package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/varint"
)

const (
	// maxHandshakes bounds the connections that have yet to prove the secret. The oldest
	// makes way, so that strangers who say nothing cannot keep the peers out.
	maxHandshakes = 256
	// maxRequests that one peer may have under way is above its limit on connections.
	maxRequests    = 1 << 18
	reportInterval = 200 * time.Millisecond
)

func (n *Node) acceptLoop() {
	log := n.log.Sample(&zerolog.BurstSampler{Burst: 5, Period: time.Minute})
	var handshakes [maxHandshakes]context.CancelFunc
	for i := 0; ; i = (i + 1) % maxHandshakes {
		raw, err := n.options.Listener.Accept()
		if err != nil {
			if errors.Is(err, net.ErrClosed) || !sleep(n.ctx, tick) {
				return
			}
			continue
		}
		if handshakes[i] != nil {
			handshakes[i]()
		}
		handshake, cancel := context.WithTimeout(n.ctx, handshakeTimeout)
		handshakes[i] = cancel
		n.running.Go(func() {
			defer cancel()
			if err := n.accept(handshake, raw); err != nil && n.ctx.Err() == nil {
				log.Warn().Err(err).Stringer("remote", raw.RemoteAddr()).Msg("refused a connection to the cluster port")
			}
		})
	}
}

// accept returns an error only if the handshake fails.
func (n *Node) accept(handshake context.Context, raw net.Conn) error {
	l := newLink(n.ctx, raw)
	defer l.end(nil)
	l.secure = tls.Server(l.raw, n.tls)
	inTime := context.AfterFunc(handshake, func() { l.end(nil) })
	greeting, err := l.readHello()
	if err != nil {
		return err
	}
	answer := n.hello()
	if err := n.vet(greeting, &answer); err != nil {
		answer.Refusal = err.Error()
	}
	if l.sendHello(answer) != nil || !inTime() || answer.Refusal != "" || greeting.Purpose != control && greeting.Purpose != bulk {
		return nil //nolint:nilerr // the dialler reports it
	}
	n.update(func() { n.heard[greeting.Home.node()] = greeting.member() })
	if greeting.Purpose == control {
		n.running.Go(func() { n.reportLoop(l, greeting.Home.node()) })
	}
	in := incoming{n, l, &Caller{greeting.Home, l.ctx, func(b []byte) { l.send(frameNotice, b) }}, make(chan struct{}, maxRequests)}
	_ = l.run(in.receive) // the dialler reports it
	return nil
}

func (n *Node) vet(greeting hello, answer *hello) error {
	switch {
	case greeting.Version != protocolVersion:
		return errOtherProtocol(greeting)
	case greeting.Purpose == probing:
		return nil
	case answer.Cluster == 0:
		return fmt.Errorf("node %s has not joined a cluster yet", answer.Name)
	case greeting.Purpose == joining:
		return n.admit(greeting.member())
	case greeting.Cluster != answer.Cluster:
		return fmt.Errorf("node %s belongs to another cluster", answer.Name)
	}
	if answer.Removed = n.isRemoved(greeting.Home.node()); answer.Removed {
		return errors.New("this node has been removed")
	}
	return nil
}

func (n *Node) isRemoved(id nodeID) bool {
	return locked(n, func() bool { return slices.Contains(n.layout.Removed, id) })
}

func (n *Node) reportLoop(l *link, to nodeID) {
	changed := make(chan struct{}, 1)
	n.update(func() { n.watchers[changed] = struct{}{} })
	defer n.update(func() { delete(n.watchers, changed) })
	defer l.end(nil)
	ticker := time.NewTicker(reportInterval)
	defer ticker.Stop()
	for !n.isRemoved(to) && l.send(frameReport, locked(n, func() []byte { return toJSON(n.own) })) {
		select {
		case <-l.ctx.Done():
		case <-changed:
		case <-ticker.C:
		}
	}
}

// incoming is a link that a peer has dialled.
type incoming struct {
	node     *Node
	link     *link
	caller   *Caller
	requests chan struct{}
}

func (in incoming) receive(kind frameKind, body []byte) error {
	r := &varint.Reader{Rest: body}
	switch kind {
	case frameRaft:
		group := Home(r.Uint())
		return in.node.receiveRaft(in.caller.Home.node(), group, r.Rest)
	case frameRequest:
		call, home, term := r.Uint(), Home(r.Uint()), r.Uint()
		return in.answer(call, r, func() ([]byte, error) { return in.node.serve(in.caller, home, term, r.Rest) })
	case frameBorrow:
		return in.answer(r.Uint(), r, func() ([]byte, error) { return in.node.lend(in.caller.Home.node(), r) })
	}
	return fmt.Errorf("an unexpected frame of kind %d", kind)
}

func (in incoming) answer(call uint64, r *varint.Reader, serve func() ([]byte, error)) error {
	if r.Err() != nil {
		return errors.New("a request is cut short")
	}
	select {
	case in.requests <- struct{}{}:
	default:
		return fmt.Errorf("more than %d requests at once", maxRequests)
	}
	in.node.running.Go(func() {
		defer func() { <-in.requests }()
		switch reply, err := serve(); {
		case err == nil:
			in.link.send(frameReply, reply, call, served)
		case errors.Is(err, errNotServed):
			in.link.send(frameReply, nil, call, notServed)
		default:
			in.link.send(frameReply, []byte(err.Error()), call, interrupted)
		}
	})
	return nil
}
