package broker

import (
	"cmp"
	"os"
	"runtime"

	"github.com/carbonmq/carbonmq/internal/version"
)

// compatibleVersion is the RabbitMQ release whose features clients may assume.
const compatibleVersion = "4.3.0"

// Identity is what the broker says of itself.
type Identity struct {
	Product     string
	Node        string
	ClusterName string
}

func newIdentity(o Options) Identity {
	host, err := os.Hostname()
	if err != nil {
		host = "localhost"
	}
	node := cmp.Or(o.NodeName, "carbonmq@"+host)
	return Identity{Product: cmp.Or(o.ProductName, "CarbonMQ"), Node: node, ClusterName: node}
}

// Identity returns the broker's names.
func (b *Broker) Identity() Identity {
	b.mu.RLock()
	defer b.mu.RUnlock()
	identity := b.identity
	if p := b.parameters[ClusterNameParameter]; p != nil {
		identity.ClusterName, _ = p.Value.(string)
	}
	return identity
}

// Properties are the server properties of both protocols' handshakes.
func (i Identity) Properties() map[string]string {
	return map[string]string{
		"product":          i.Product,
		"version":          compatibleVersion,
		"carbonmq_version": version.String(),
		"node":             i.Node,
		"cluster_name":     i.ClusterName,
		"platform":         "Go " + runtime.Version(),
		"copyright":        "The CarbonMQ authors",
		"information":      "Licensed under the Apache License 2.0",
	}
}
