package admin

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

type queue struct {
	Name       string        `json:"name"`
	Vhost      string        `json:"vhost"`
	Type       string        `json:"type"`
	Durable    bool          `json:"durable"`
	AutoDelete bool          `json:"auto_delete"`
	Exclusive  bool          `json:"exclusive"`
	Arguments  message.Table `json:"arguments"`
	Node       string        `json:"node"`
	State      string        `json:"state"`
	Leader     string        `json:"leader,omitempty"` // these three only in a cluster
	Members    []string      `json:"members,omitzero"`
	Online     []string      `json:"online,omitzero"`
	appliedPolicies
	depth
	Consumers           int            `json:"consumers"`
	Utilisation         float64        `json:"consumer_utilisation"`
	Capacity            float64        `json:"consumer_capacity"` // This is the newer name of the same figure.
	MessageBytes        int64          `json:"message_bytes"`     // This is the sum of the next two.
	ReadyBytes          int64          `json:"message_bytes_ready"`
	UnacknowledgedBytes int64          `json:"message_bytes_unacknowledged"`
	DeliveryLimit       *deliveryLimit `json:"delivery_limit,omitempty"`
	MessageStats        queueStats     `json:"message_stats"`
	ConsumerDetails     []consumer     `json:"consumer_details,omitzero"` // not in lists
}

// A deliveryLimit is negative for none.
type deliveryLimit int64

func (l deliveryLimit) MarshalJSON() ([]byte, error) {
	if l < 0 {
		return []byte(`"unlimited"`), nil
	}
	return strconv.AppendInt(nil, int64(l), 10), nil
}

// nodesUp is empty on a single node.
func (c *call) nodesUp() []string {
	if s := c.Broker.ClusterStatus(); s != nil {
		return reachable(s)
	}
	return nil
}

func (c *call) showQueue(q broker.QueueInfo, up []string) *queue {
	t := c.measure(rateKey{"queue", q.VirtualHost, q.Name}, traffic{
		published: q.Counts.Published, queue: q.Counts, ready: q.Ready, unsettled: q.Unsettled, waiting: q.Waiting,
		backloggedMillis: uint64(q.Backlogged.Milliseconds()),
	})
	utilisation := t.utilisation(q.Consumers)
	shown := &queue{
		Name: q.Name, Vhost: q.VirtualHost, Type: q.Type, Durable: q.Durable, AutoDelete: q.AutoDelete, Exclusive: q.Exclusive,
		Arguments: showTable(q.Arguments), Node: c.node, State: running, appliedPolicies: showApplied(q.AppliedPolicies),
		depth: t.depth(), MessageStats: t.queueStats(), Consumers: q.Consumers, Utilisation: utilisation, Capacity: utilisation,
		MessageBytes: q.ReadyBytes + q.UnsettledBytes, ReadyBytes: q.ReadyBytes, UnacknowledgedBytes: q.UnsettledBytes,
	}
	if q.Type == "quorum" || q.DeliveryLimit >= 0 {
		shown.DeliveryLimit = new(deliveryLimit(q.DeliveryLimit))
	}
	if len(q.Members) > 0 {
		shown.Node, shown.Leader, shown.Members = cmp.Or(q.Leader, q.Members[0]), q.Leader, q.Members
		shown.Online = slices.DeleteFunc(slices.Clone(q.Members), func(name string) bool { return !slices.Contains(up, name) })
	}
	if q.Down {
		shown.State, shown.Leader = "down", ""
	}
	return shown
}

func listQueues(c *call) error {
	queues, err := c.operator.Queues(c.vhost())
	if err != nil {
		return err
	}
	up := c.nodesUp()
	return sendList(c, convert(queues, func(q broker.QueueInfo) *queue { return c.showQueue(q, up) }))
}

func getQueue(c *call) error {
	info, err := c.operator.Queue(c.vhost(), c.param("queue"))
	if err != nil {
		return err
	}
	var consumers []broker.ConsumerInfo
	if info.Consumers > 0 {
		if consumers, err = c.operator.Consumers(c.vhost()); err != nil {
			return err
		}
		consumers = slices.DeleteFunc(consumers, func(other broker.ConsumerInfo) bool { return other.Queue != info.Name })
	}
	shown := c.showQueue(info, c.nodesUp())
	shown.ConsumerDetails = convert(consumers, c.showConsumer)
	return c.sendObject(shown)
}

func putQueue(c *call) error {
	var body struct {
		Durable    flag  `json:"durable"`
		AutoDelete flag  `json:"auto_delete"`
		Arguments  table `json:"arguments"`
	}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	_, created, err := c.client.DeclareQueue(broker.QueueSpec{
		Name: c.param("queue"), Durable: bool(body.Durable), AutoDelete: bool(body.AutoDelete), Arguments: body.Arguments,
	})
	return c.sendPut(created, err)
}

func (c *call) deleteIf() broker.DeleteIf {
	return broker.DeleteIf{Unused: c.queryFlag("if-unused"), Empty: c.queryFlag("if-empty")}
}

func deleteQueue(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	_, err := c.client.DeleteQueue(c.param("queue"), c.deleteIf())
	return c.sendDone(err)
}

func purgeQueue(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	_, err := c.client.PurgeQueue(c.param("queue"))
	return c.sendDone(err)
}
