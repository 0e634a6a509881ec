package cluster

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/storage"
)

// One node founds a cluster, as the only voter of every group. All others join it, and
// begin with snapshots. So there is one way into a cluster, at any time.

// form returns once the node belongs to a cluster.
func (n *Node) form() error {
	for logged := ""; ; {
		switch i := locked(n, func() identity { return n.identity }); {
		case i.Founding != nil:
			return n.found(i)
		case i.Cluster != 0:
			return nil
		}
		obstacle, err := n.tryToForm()
		if err != nil {
			return err
		} else if obstacle == nil {
			continue
		}
		n.update(func() { n.waiting = obstacle })
		if !sleep(n.ctx, 2*redialInterval) {
			return errStopping
		}
		if obstacle.Error() != logged {
			logged = obstacle.Error()
			n.log.Info().Str("reason", logged).Msg("waiting for the cluster to form")
		}
	}
}

// tryToForm returns an obstacle if waiting may help.
func (n *Node) tryToForm() (obstacle, err error) {
	own := n.hello()
	var all []hello
	for _, name := range own.Peers {
		h, err := n.probe(name, own)
		if err == nil && h.Cluster != 0 {
			if own.HasData {
				return nil, fmt.Errorf("%s holds a single node's data, which only a cluster's first member can bring: join with an empty data directory", n.storage.Dir)
			}
			if h, err = n.exchangeHellos(name, joining); err == nil {
				return nil, n.joined(h.Cluster, nil)
			}
		}
		if all = append(all, h); err != nil && obstacle == nil {
			obstacle = fmt.Errorf("node %s at %s: %w", name, n.options.Peers[name], err)
		}
	}
	if obstacle != nil {
		return obstacle, nil
	}
	switch founder, err := chooseFounder(all); {
	case err != nil:
		return nil, err
	case founder != own.Name:
		return fmt.Errorf("node %s has yet to found it", founder), nil
	case own.HasData:
		if err := n.host.Recover(); err != nil {
			return nil, err
		}
	}
	return nil, n.joined(rand.Uint64()|1, n.firstLayout(all))
}

func (n *Node) probe(name string, own hello) (hello, error) {
	if name == own.Name {
		return own, nil
	}
	h, err := n.exchangeHellos(name, probing)
	switch {
	case err != nil:
	case h.Name != name:
		err = fmt.Errorf("it calls itself %s", h.Name)
	case h.Cluster == 0 && !slices.Equal(h.Peers, own.Peers):
		err = fmt.Errorf("it has other peers: %s", strings.Join(h.Peers, ", "))
	}
	return h, err
}

func (n *Node) exchangeHellos(name string, why purpose) (hello, error) {
	l, answer, err := n.dial(n.ctx, n.options.Peers[name], why)
	if err == nil {
		l.end(nil)
	}
	return answer, err
}

// chooseFounder picks the node that has data, or else the first.
func chooseFounder(all []hello) (name string, err error) {
	switch withData := slices.DeleteFunc(slices.Clone(all), func(h hello) bool { return !h.HasData }); len(withData) {
	case 0:
		return all[0].Name, nil
	case 1:
		return withData[0].Name, nil
	default:
		return "", fmt.Errorf("nodes %s and %s both hold a single node's data, which cannot be merged: empty all data directories but one", withData[0].Name, withData[1].Name)
	}
}

func (n *Node) firstLayout(all []hello) *layout {
	l := &layout{Version: 1, Replicas: n.options.Replicas, Floor: n.options.Replicas, Groups: make([][]nodeID, n.options.Groups)}
	for _, h := range all {
		l.Members = append(l.Members, h.member())
	}
	l.balance()
	return l
}

func (n *Node) joined(cluster uint64, founding *layout) error {
	i := locked(n, func() identity { return n.identity })
	i.Cluster, i.Founding = cluster, founding
	return n.saveIdentity(i)
}

// found makes the first replicas. After a crash it goes on where it was.
func (n *Node) found(i identity) error {
	conf := encodeConf(soleVoter(n.id()))
	foundMetadata := func(records []storage.Record, lastID storage.ID) error {
		notes := map[storage.ID][]byte{layoutNote: toJSON(*i.Founding), lastIDNote: number(uint64(lastID))}
		if len(records) > 0 {
			notes[generationNote] = number(1)
		}
		for id, value := range maps.All(notes) {
			records = append(records, storage.Record{ID: id, Value: value})
		}
		return storage.FoundReplica(replicaOptions(n.storage, metadataGroup), conf, records)
	}
	single := n.storage
	single.DiskAlarm = nil
	if err := storage.Adopt(single, replicaOptions(n.storage, firstGroup), conf, foundMetadata); err != nil {
		return fmt.Errorf("cannot bring the single node's data into the cluster: %w", err)
	}
	err := foundMetadata(nil, 0)
	for _, group := range i.Founding.dataGroups() {
		err = errors.Join(err, storage.FoundReplica(replicaOptions(n.storage, group), conf, nil))
	}
	if err != nil {
		return err
	}
	n.log.Info().Int("nodes", len(i.Founding.Members)).Msg("founded the cluster")
	return n.joined(i.Cluster, nil)
}
