package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/carbonmq/carbonmq/internal/varint"
)

const redialInterval = 100 * time.Millisecond

// A peer is another node, as far as the two links that this node dials can tell.
type peer struct {
	id   nodeID
	stop context.CancelFunc

	// Guarded by Node.mu. The links are nil while it is out of reach.
	control, bulk *link
	report        report
	since         time.Time // when it came into reach, or went out of it
	sighted       time.Time // when any node within reach last had it within reach
}

func (p *peer) up() bool { return p != nil && p.bulk != nil }

// keepPeers dials the members, and whoever has dialled this node: it may be a member that
// this node has yet to learn of. It needs n.mu.
func (n *Node) keepPeers() {
	wanted := map[nodeID]bool{}
	for id := range n.heard {
		wanted[id] = true
	}
	for _, m := range n.layout.Members {
		wanted[m.ID] = true
	}
	for _, id := range append([]nodeID{n.id()}, n.layout.Removed...) {
		delete(wanted, id)
		if p := n.peers[id]; p != nil {
			p.stop()
			delete(n.peers, id)
		}
	}
	for id := range wanted {
		if n.peers[id] == nil {
			ctx, stop := context.WithCancel(n.ctx)
			p := &peer{id: id, stop: stop, since: time.Now(), sighted: time.Now()}
			n.peers[id] = p
			n.running.Go(func() { n.dialLoop(ctx, p) })
		}
	}
}

// describe returns a node with its likeliest address. It needs n.mu.
func (n *Node) describe(id nodeID) member {
	m := n.heard[id]
	if known := n.layout.member(id); known != nil {
		m = *known
	}
	m.Address = cmp.Or(n.heard[id].Address, n.options.Peers[m.Name], m.Address)
	return m
}

func (n *Node) dialLoop(ctx context.Context, p *peer) {
	for reported := false; ; {
		m := locked(n, func() member { return n.describe(p.id) })
		reached, err := n.talk(ctx, p, m)
		if !sleep(ctx, redialInterval) {
			return
		}
		if reached || !reported && time.Since(n.started) > patience {
			reported = true
			n.log.Warn().Err(err).Str("peer", m.Name).Str("address", m.Address).Msg("cannot reach a node")
		}
	}
}

// talk runs a pair of links until either ends.
func (n *Node) talk(ctx context.Context, p *peer, m member) (reached bool, err error) {
	ctx, end := context.WithCancelCause(ctx)
	var links sync.WaitGroup
	defer links.Wait()
	defer end(nil)
	var pair [2]*link
	for i, why := range []purpose{bulk, control} {
		var answer hello
		if pair[i], answer, err = n.dial(ctx, m.Address, why); err != nil {
			return false, err
		} else if answer.Home.node() != p.id {
			return false, fmt.Errorf("node %s answers at its address, from another data directory", answer.Name)
		}
	}
	links.Go(func() {
		end(pair[0].run(func(kind frameKind, body []byte) error { return n.receiveAnswer(pair[0], kind, body) }))
	})
	end(pair[1].run(func(kind frameKind, body []byte) error {
		var r report
		if kind != frameReport || json.Unmarshal(body, &r) != nil {
			return fmt.Errorf("a frame of kind %d in place of a report", kind)
		}
		if n.update(func() { n.takeReport(p, r) }); !reached {
			reached = true
			n.log.Info().Str("peer", m.Name).Msg("reached a node")
			n.announce(func() {
				p.bulk, p.control, p.since = pair[0], pair[1], time.Now()
				n.own.Reaches = append(n.own.Reaches, p.id)
			})
		}
		return nil
	}))
	if reached {
		n.update(func() {
			p.bulk, p.control, p.since = nil, nil, time.Now()
			n.sight(p)
			n.own.Reaches = without(n.own.Reaches, []nodeID{p.id})
		})
	}
	return reached, context.Cause(ctx)
}

// takeReport needs n.mu.
func (n *Node) takeReport(p *peer, r report) {
	n.sight(p) // its last report held until now
	p.report = r
	n.sight(p)
}

// sight notes that a peer, and all that it reaches, may have a lease from now. It needs n.mu.
func (n *Node) sight(p *peer) {
	p.sighted = time.Now()
	for _, id := range p.report.Reaches {
		if other := n.peers[id]; other != nil {
			other.sighted = p.sighted
		}
	}
}

func (n *Node) receiveAnswer(l *link, kind frameKind, body []byte) error {
	switch kind {
	case frameNotice:
		n.host.Notice(body)
	case frameReply:
		r := varint.Reader{Rest: body}
		call := r.Uint()
		l.answered(call, r.Rest)
	default:
		return fmt.Errorf("an unexpected frame of kind %d", kind)
	}
	return nil
}
