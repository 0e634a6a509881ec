package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/cluster"
)

// ErrClusterPort is in the error of a Start that cannot listen for the other nodes.
var ErrClusterPort = errors.New("cannot open the cluster port")

func (c Config) isCluster() bool { return len(c.ClusterPeers) > 0 }

func (c Config) clusterOptions() *cluster.Options {
	return &cluster.Options{Name: c.NodeName, Peers: c.ClusterPeers, Secret: c.ClusterSecret, Groups: c.ClusterGroups, Replicas: c.ClusterReplicas}
}

func (c Config) validateCluster() error {
	if !c.isCluster() {
		if c.ClusterListen+c.ClusterSecret != "" || c.ClusterGroups != 0 || c.ClusterReplicas != 0 {
			return errors.New("a cluster is set up but has no nodes: set cluster-peers, or drop the other cluster settings")
		}
		return nil
	}
	if err := checkAddress(c.ClusterListen); err != nil && c.ClusterListen != "" {
		return fmt.Errorf("cluster listen address %q: %w, such as :25672", c.ClusterListen, err)
	}
	return c.clusterOptions().Check()
}

// openClusterPort returns nil for a single node.
func (c Config) openClusterPort() (node *cluster.Options, err error) {
	if !c.isCluster() {
		return nil, nil
	}
	node = c.clusterOptions()
	address := cmp.Or(c.ClusterListen, c.ClusterPeers[c.NodeName])
	if node.Listener, err = net.Listen("tcp", address); err != nil {
		return nil, fmt.Errorf("%w: %w; set cluster-listen to a free address of this machine", ErrClusterPort, err)
	}
	return node, nil
}

// Ready waits until the node has joined its cluster and caught up with it. If ctx ends
// first, it says what is missing. A single node is ready at once.
func (s *Server) Ready(ctx context.Context) error { return s.broker.AwaitReady(ctx) }

func (s *Server) loadDefinitionsWhenReady() {
	for s.Ready(s.stopping) == nil && s.stopping.Err() == nil {
		err := s.definitions.Load(s.broker, s.config.Log)
		if broker.CodeOf(err) != broker.Unreachable {
			if err != nil {
				s.config.Log.Error().Err(err).Str("file", s.config.DefinitionsFile).Msg("cannot load the definitions; nothing was changed")
			}
			return
		}
		time.Sleep(time.Second)
	}
}
