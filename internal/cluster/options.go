package cluster

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"time"
)

// The defaults and bounds of Options.
const (
	DefaultGroups   = 6
	DefaultReplicas = 3

	maxGroups      = 64
	maxMembers     = 32
	minSecretBytes = 16
)

var validName = regexp.MustCompile(`^[A-Za-z0-9@._-]{1,128}$`)

// Options describe a node.
type Options struct {
	Name string
	// Peers are addresses by name, this node's included. They found the cluster together,
	// unless one of them is in a cluster already.
	Peers  map[string]string
	Secret string
	// Groups and Replicas count only on the node that founds the cluster.
	Groups, Replicas int

	// LogBytes of a group's log are kept for a node that is away. One that has missed more
	// needs a snapshot. Default: 256 MiB.
	LogBytes int64

	Listener net.Listener
	// Dial defaults to TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Tamper lets a simulation lose, delay and repeat Raft's messages: one copy is
	// received after each of the delays that it returns.
	Tamper func() []time.Duration
	// Stall lets a simulation make a goroutine late, as a busy machine would. It is called
	// before each Step, and may block.
	Stall func(Step)
}

// A Step is a piece of work that a goroutine begins with no mutex held.
type Step uint8

// The steps before which Options.Stall is called.
const (
	Serving        Step = iota // a request, at its home
	Replying                   // to a request
	Installing                 // changes of the metadata
	OpeningHome                // at the start of a term
	ClosingHome                // after the end of a term
	ClosingReplica             // after the end of a session
	Forwarding                 // a batch from an outbox
)

// Before marks the beginning of a step. Outside a simulation it does nothing.
func (n *Node) Before(step Step) {
	if n.options.Stall != nil {
		n.options.Stall(step)
	}
}

// Check finds mistakes in all but the listener and the functions.
func (o Options) Check() error {
	for name, address := range o.Peers {
		if !validName.MatchString(name) {
			return fmt.Errorf("cluster peer %q: a node's name has up to 128 letters, digits and @ . _ -", name)
		}
		if host, port, err := net.SplitHostPort(address); err != nil || host == "" || port == "" || port == "0" {
			return fmt.Errorf("cluster peer %s has the address %q: write it as HOST:PORT, as the other nodes reach it", name, address)
		}
	}
	switch {
	case o.Peers[o.Name] == "":
		return fmt.Errorf("the node's name %q is not among the cluster's peers: set node-name, and list this node too", o.Name)
	case len(o.Peers) > maxMembers:
		return fmt.Errorf("there are %d cluster peers; the limit is %d", len(o.Peers), maxMembers)
	case len(o.Secret) < minSecretBytes:
		return fmt.Errorf("the cluster secret has %d characters: give every node the same random one of at least %d", len(o.Secret), minSecretBytes)
	case o.Groups < 0 || o.Groups > maxGroups:
		return fmt.Errorf("%d cluster groups: choose from 1 to %d", o.Groups, maxGroups)
	case o.Replicas != 0 && o.Replicas != 3 && o.Replicas != 5:
		return fmt.Errorf("%d cluster replicas: choose 3 or 5", o.Replicas)
	}
	return nil
}
