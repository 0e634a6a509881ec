package cluster

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/storage"
)

// protocolVersion covers frames, requests and entries. Nodes refuse any other.
const protocolVersion = 2

func errOtherProtocol(peer hello) error {
	return fmt.Errorf("node %s speaks version %d of the cluster protocol, and its peer speaks %d: "+
		"stop all nodes, and start them all with the same release; no message is lost by that", peer.Name, peer.Version, protocolVersion)
}

const (
	connectTimeout   = time.Second
	handshakeTimeout = 10 * time.Second
)

// A purpose is what a link is dialled for.
type purpose string

const (
	probing purpose = "probe"   // only to exchange hellos
	joining purpose = "join"    // the answer comes once the dialler is a member
	control purpose = "control" // reports and Raft's small messages
	bulk    purpose = "bulk"    // entries and requests
)

type hello struct {
	Version int      `json:"version"`
	Home    Home     `json:"home"`
	Name    string   `json:"name"`
	Address string   `json:"address"`
	Cluster uint64   `json:"cluster"`
	Peers   []string `json:"peers,omitempty"`
	HasData bool     `json:"has_data,omitempty"` // as a single node

	Purpose purpose `json:"purpose,omitempty"`
	Refusal string  `json:"refusal,omitempty"`
	Removed bool    `json:"removed,omitempty"` // the dialler has been
}

func (h hello) member() member { return member{ID: h.Home.node(), Name: h.Name, Address: h.Address} }

func (n *Node) hello() hello {
	h := hello{
		Version: protocolVersion, Home: n.home, Name: n.options.Name, Address: n.options.Peers[n.options.Name],
		Cluster: locked(n, func() uint64 { return n.identity.Cluster }),
	}
	if h.Cluster == 0 {
		h.Peers, h.HasData = slices.Sorted(maps.Keys(n.options.Peers)), storage.Exists(n.storage)
	}
	return h
}

func (l *link) sendHello(h hello) error {
	body := toJSON(h)
	_, err := l.secure.Write(append(frameHead(frameHello, len(body)), body...))
	return err
}

func (l *link) readHello() (h hello, err error) {
	kind, body, err := readFrame(l.secure, maxHelloBytes)
	if err != nil {
		return h, err
	}
	if kind != frameHello || json.Unmarshal(body, &h) != nil || h.Home.Replicated() || !validName.MatchString(h.Name) {
		return h, errors.New("it did not begin with a hello")
	}
	return h, nil
}

// dial returns a link that ends with ctx, if not before.
func (n *Node) dial(ctx context.Context, address string, why purpose) (l *link, answer hello, err error) {
	connecting, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	raw, err := n.options.Dial(connecting, address)
	if err != nil {
		return nil, answer, err
	}
	l = newLink(ctx, raw)
	l.secure = tls.Client(l.raw, n.tls)
	greeting, timeout := n.hello(), silence
	if greeting.Purpose = why; why == joining {
		timeout = handshakeTimeout
	}
	late := time.AfterFunc(timeout, func() { l.end(errSilent) })
	defer late.Stop()
	if err = l.sendHello(greeting); err == nil {
		answer, err = l.readHello()
	}
	if err == nil && answer.Version != protocolVersion {
		err = errOtherProtocol(answer) // An older node's own refusal does not say what to do.
	}
	if err == nil && answer.Refusal != "" {
		err = errors.New(answer.Refusal)
	}
	if answer.Removed {
		n.Fail(fmt.Errorf("node %s %w; to join again it needs an empty data directory", n.options.Name, ErrRemoved))
	}
	if err != nil {
		l.end(err)
		return nil, answer, context.Cause(l.ctx)
	}
	return l, answer, nil
}
