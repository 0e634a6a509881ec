package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// longestCall bounds a call to a leader that is there but does not answer.
const longestCall = 30 * time.Second

// A Service answers the requests to one home, from many goroutines. An error means that
// it was interrupted, and that the request may or may not have had its effect.
type Service func(from *Caller, request []byte) (reply []byte, err error)

// A Caller is the node that a request came from.
type Caller struct {
	Home Home
	// Context ends with the link. So do the caller's routes over it.
	Context context.Context
	// Notify passes bytes, which it keeps, to the caller's Host.Notice. It never blocks.
	Notify func(notice []byte)
}

// A Mode says how hard a call tries.
type Mode uint8

// The modes.
const (
	// Now fails unless the home has a leader that answers.
	Now Mode = iota
	// Once waits for a leader, but never repeats a request that may have had its effect.
	Once
	// Repeat is for requests that do no harm when they are repeated.
	Repeat
)

// A Reply is a service's answer.
type Reply struct {
	Bytes []byte
	// Route ends when that service, or the link to it, does.
	Route context.Context
}

// The outcomes in a reply frame.
const (
	served = iota
	notServed
	interrupted
)

var (
	errNotServed = errors.New("its leader has changed")
	errStopping  = errors.New("this node is stopping")
)

// Call has the home's service answer a request, which it may keep. An error says why the
// home is out of reach.
func (n *Node) Call(home Home, request []byte, mode Mode) (Reply, error) {
	for start := time.Now(); ; {
		r, err := n.awaitRoute(home, mode)
		if err != nil {
			return Reply{}, err
		}
		var reply []byte
		if r.link == nil {
			reply, err = n.serve(&Caller{n.home, n.ctx, n.host.Notice}, home, r.term, request)
		} else {
			reply, err = r.link.call(r.ctx, frameRequest, request, uint64(home), r.term)
		}
		if err == nil {
			return Reply{reply, r.ctx}, nil
		}
		if mode == Now || mode == Once && !errors.Is(err, errNotServed) || time.Since(start) > longestCall {
			return Reply{}, fmt.Errorf("%s did not answer: %w", locked(n, func() string { return n.nameOf(home) }), err)
		}
		sleep(r.ctx, tick)
	}
}

func (n *Node) awaitRoute(home Home, mode Mode) (r *route, err error) {
	if n.ctx.Err() != nil || !n.await(n.ctx, func() bool {
		if r = n.routes[home]; r == nil && (mode == Now || n.givenUp(home)) {
			err = n.whyLost(home)
		}
		return r != nil || err != nil
	}) {
		return nil, errStopping
	}
	return r, err
}

// AwaitRoute returns true once a home is within reach, and false if ctx ends first.
func (n *Node) AwaitRoute(ctx context.Context, home Home) bool {
	return n.await(ctx, func() bool { return n.routes[home] != nil }) && ctx.Err() == nil
}

// givenUp needs n.mu. No other node can take over a node's own home, so that is waited
// for only as long as a redial takes.
func (n *Node) givenUp(home Home) bool {
	if p := n.peers[home.node()]; p != nil {
		return p.up() || time.Since(p.since) > 5*redialInterval
	}
	return time.Since(n.started) > patience && time.Since(n.lost[home]) > patience || home.node() == n.id() && home != n.home
}

func (n *Node) serve(from *Caller, home Home, term uint64, request []byte) ([]byte, error) {
	n.mu.Lock()
	service, current := n.services[home], n.own.Leads[home].Term
	n.mu.Unlock()
	if service == nil || term != current {
		return nil, errNotServed
	}
	n.Before(Serving)
	reply, err := service(from, request)
	n.Before(Replying)
	return reply, err
}

func (l *link) call(ctx context.Context, kind frameKind, request []byte, fields ...uint64) ([]byte, error) {
	answer := make(chan []byte, 1)
	l.mu.Lock()
	l.lastCall++
	call := l.lastCall
	l.calls[call] = answer
	l.mu.Unlock()
	defer l.answered(call, nil)
	if !l.send(kind, request, append([]uint64{call}, fields...)...) {
		return nil, errNotServed
	}
	// Ending the link tells the service that the caller has let go of all that it held.
	late := time.AfterFunc(longestCall, func() { l.end(errors.New("it leaves a request unanswered")) })
	defer late.Stop()
	select {
	case <-ctx.Done():
		return nil, errors.New("its leader has changed or is out of reach")
	case <-l.ctx.Done():
		return nil, context.Cause(l.ctx)
	case reply := <-answer:
		switch {
		case len(reply) == 0:
			return nil, errors.New("the reply is empty")
		case reply[0] == served:
			return reply[1:], nil
		case reply[0] == notServed:
			return nil, errNotServed
		}
		return nil, errors.New(string(reply[1:]))
	}
}

func (l *link) answered(call uint64, reply []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if answer := l.calls[call]; answer != nil {
		answer <- reply
		delete(l.calls, call)
	}
}
