package cluster

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/carbonmq/carbonmq/storage"
)

// A nodeID stands for a data directory. One that is wiped gets a new id, so that Raft
// never counts on a vote or an entry that has been forgotten.
type nodeID uint32

// A Home is where a queue's messages are: a data group, or one life of one node.
type Home uint64

const (
	metadataGroup Home = 0
	firstGroup    Home = 1

	lifeBits = 24
)

// Replicated is true for a group.
func (h Home) Replicated() bool { return h.node() == 0 }

// Lineage is the same for all lives of a node, whose numbers rise. A group has one life.
func (h Home) Lineage() (lineage, life uint64) {
	if h.Replicated() {
		return uint64(h), 0
	}
	return uint64(h.node()) << lifeBits, uint64(h) % (1 << lifeBits)
}

func (h Home) node() nodeID { return nodeID(h >> lifeBits) }

// identity is the one record in the local store's metadata.
type identity struct {
	ID      nodeID `json:"id"`
	Name    string `json:"name"`
	Life    uint32 `json:"life"`    // starts so far
	Cluster uint64 `json:"cluster"` // zero until it has joined one
	// Founding is a cluster whose first replicas may not all have been made.
	Founding *layout `json:"founding,omitempty"`
}

const identityRecord = 1

func (i identity) home() Home { return Home(i.ID)<<lifeBits | Home(i.Life) }

// Home is this life of the node.
func (n *Node) Home() Home { return n.home }

func (n *Node) id() nodeID { return n.home.node() }

func (n *Node) loadIdentity() error {
	i := identity{ID: 1 + rand.N(nodeID(math.MaxUint32))}
	if err := n.local.LoadMetadata(func(r storage.Record) error { return json.Unmarshal(r.Value, &i) }); err != nil {
		return err
	}
	if i.Cluster != 0 && i.Name != n.options.Name {
		return fmt.Errorf("the data directory %s is that of node %s: use that name, or an empty directory", n.storage.Dir, i.Name)
	}
	i.Name, i.Life = n.options.Name, i.Life+1
	return n.saveIdentity(i)
}

func (n *Node) saveIdentity(i identity) error {
	if err := n.local.UpdateMetadata([]storage.Record{{ID: identityRecord, Value: toJSON(i)}}); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.identity = i
	return nil
}

func toJSON[T identity | layout | report | hello](v T) []byte {
	encoded, err := json.Marshal(v)
	if err != nil {
		panic("cluster: " + err.Error())
	}
	return encoded
}
