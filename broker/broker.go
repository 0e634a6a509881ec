// Package broker is the core that every front end shares: virtual hosts,
// exchanges, queues, and the way of a message through them.
//
// A front end logs in ([Broker.Authenticate]), gets a [Client] for each
// connection, publishes and settles through a [Batch], and receives through a
// [Consumer]. The broker never calls back except through [Waker], so a front
// end may hold its own locks around any call.
//
// In a cluster the topology's queues are stubs; cluster.go says how calls on them reach
// the node that has the messages.
//
// Locks are taken in this order: Broker.topologyMu, Broker.mu, vhost.mu, the
// indexes of queues and delayed exchanges by rising id, the journal, a stub's lock.
package broker

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/carbonmq/carbonmq/internal/clock"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

// Bounds on Options.MaxMessageBytes.
const (
	DefaultMaxMessageBytes = 16 << 20
	LargestMaxMessageBytes = 512 << 20
)

// DefaultVirtualHost is the virtual host of clients that name none.
const DefaultVirtualHost = "/"

// Options configure a broker. Only Storage.Dir is required.
type Options struct {
	Storage storage.Options
	// DefaultUser and DefaultPassword make the first user of a new data
	// directory. Both default to "guest".
	DefaultUser, DefaultPassword string
	MaxMessageBytes              int
	// MaxMemoryBytes is the memory of the process above which publishers are held back.
	// The default is 60% of the machine's or the container's.
	MaxMemoryBytes int64
	ProductName    string // defaults to "CarbonMQ"
	NodeName       string // defaults to "carbonmq@" and the host's name
	Log            zerolog.Logger
	Clock          clock.Clock // defaults to the machine's
	// Cluster makes the broker one node of several. Closing the broker closes the listener.
	Cluster *cluster.Options
}

// A Waker is told that there is something to collect. Wake is called from any
// goroutine with the broker's locks held: it must neither block nor call the
// broker.
type Waker = storage.Waker

// A Broker is safe for concurrent use.
type Broker struct {
	store           *storage.Store
	site            *site      // of every queue; nil in a cluster
	cluster         *clustered // nil for a single node
	log             zerolog.Logger
	sparseLog       zerolog.Logger // for what can happen with every message
	clock           clock.Clock
	identity        Identity
	maxMessageBytes int
	background      tasks
	catchingUp      chan struct{} // It has an element for each queue that is doing long work.
	alarms          alarms
	started         time.Time
	churn           churn
	running         bool // recovery is over

	// topologyMu is held from planning a change until it is installed, so it
	// spans a disk sync. Its holder may read what mu and vhost.mu guard.
	topologyMu turn
	// What has yet to be brought to clients, queues and exchanges.
	accessChanged   bool
	policiesChanged map[*vhost]struct{}

	mu         sync.RWMutex // guards the maps, and each vhost's permissions and policies
	parameters map[string]*parameter
	clients    map[*Client]struct{}
	use        map[string]userUse
	vhosts     map[string]*vhost
	users      map[string]*user
}

// Open recovers the broker in a data directory, or makes a new one there.
func Open(o Options) (*Broker, error) {
	if o.Cluster != nil {
		return openNode(o)
	}
	b, err := open(o)
	if err != nil {
		return nil, err
	}
	if err := b.recover(o); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.alarms.loop.Go(b.watchAlarms)
	return b, nil
}

// open returns a broker with nothing in it, which does not run yet.
func open(o Options) (*Broker, error) {
	if o.MaxMessageBytes < 0 || o.MaxMessageBytes > LargestMaxMessageBytes {
		return nil, fmt.Errorf("the message size limit is %d bytes; it can be at most %d", o.MaxMessageBytes, LargestMaxMessageBytes)
	}
	if err := checkSingle(o.Storage); err != nil {
		return nil, err
	}
	if o.Clock == nil {
		o.Clock = clock.System{}
	}
	b := &Broker{
		alarms:          newAlarms(o.MaxMemoryBytes),
		log:             o.Log,
		sparseLog:       o.Log.Sample(&zerolog.BurstSampler{Burst: 5, Period: time.Minute}),
		clock:           o.Clock,
		identity:        newIdentity(o),
		maxMessageBytes: cmp.Or(o.MaxMessageBytes, DefaultMaxMessageBytes),
		vhosts:          map[string]*vhost{},
		users:           map[string]*user{},
		parameters:      map[string]*parameter{},
		clients:         map[*Client]struct{}{},
		use:             map[string]userUse{},
		policiesChanged: map[*vhost]struct{}{},
		started:         o.Clock.Now(),
		catchingUp:      make(chan struct{}, maxCatchingUp),
		topologyMu:      make(turn, 1),
	}
	o.Storage.Log, o.Storage.DiskAlarm = o.Log, &b.alarms
	var err error
	b.store, err = storage.Open(o.Storage)
	b.site = &site{b, b.store, &b.background, nil}
	return b, err
}

func (b *Broker) recover(o Options) error {
	if err := b.loadTopology(); err != nil {
		return err
	}
	if err := b.store.Recover(); err != nil {
		return err
	}
	b.running = true
	if b.store.IsNew() {
		return b.Import(seed(o))
	}
	for _, v := range b.vhosts {
		v.resume()
	}
	return nil
}

// seed is a new broker's virtual host and its first user.
func seed(o Options) Definitions {
	first := User{Name: cmp.Or(o.DefaultUser, guest), Password: cmp.Or(o.DefaultPassword, guest), Tags: []string{TagAdministrator}}
	return Definitions{
		Users:        []User{first},
		VirtualHosts: []VirtualHostDefinition{{Name: DefaultVirtualHost, Permissions: []Permission{fullPermission(first.Name)}}},
	}
}

// Close stops the timers and leaves the data directory ready for a quick
// start. Clients must have been closed.
func (b *Broker) Close() error {
	close(b.alarms.stop)
	b.alarms.loop.Wait()
	if b.cluster != nil {
		b.cluster.close()
	}
	b.background.stop()
	return b.store.Close()
}

// Failed is closed when storage has failed for good, or the node has no place in its
// cluster. Nothing is confirmed from then on, and the process should end; Health gives
// the cause.
func (b *Broker) Failed() <-chan struct{} {
	if b.cluster != nil {
		return b.cluster.node.Failed()
	}
	return b.store.Failed()
}

// Health is nil while the broker can store messages and has found no damage. A node of a
// cluster must also have caught up with the others.
func (b *Broker) Health() error {
	if err := b.store.Health(); err != nil || b.cluster == nil {
		return err
	}
	return b.cluster.node.Ready()
}

// MaxMessageBytes is the size of the largest message that is taken. Listeners
// enforce it while a message arrives, before they spend memory on it.
func (b *Broker) MaxMessageBytes() int { return b.maxMessageBytes }

// now is the time in the unit of stored deadlines.
func (b *Broker) now() storage.Millis { return storage.Millis(b.clock.Now().UnixMilli()) }
