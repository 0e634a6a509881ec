package admin

import (
	"runtime"
	"strconv"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/version"
	"github.com/carbonmq/carbonmq/routing"
)

// ratesMode is RabbitMQ's word for rates that are kept for single objects only.
const ratesMode = "basic"

type overview struct {
	ClusterName       string `json:"cluster_name"`
	Node              string `json:"node"`
	ProductName       string `json:"product_name"`
	ProductVersion    string `json:"product_version"`
	RabbitMQVersion   string `json:"rabbitmq_version"`
	ManagementVersion string `json:"management_version"`
	RatesMode         string `json:"rates_mode"`
	DisableStats      bool   `json:"disable_stats"` // Statistics cannot be turned off.
	// Tools insist on these three. The first two describe Go's runtime.
	ErlangVersion     string `json:"erlang_version"`
	ErlangFullVersion string `json:"erlang_full_version"`
	StatisticsBacklog int    `json:"statistics_db_event_queue"`

	ExchangeTypes []exchangeType `json:"exchange_types"`
	Listeners     []listener     `json:"listeners"`
	Contexts      []webContext   `json:"contexts"`
	ObjectTotals  objectTotals   `json:"object_totals"`
	QueueTotals   queueTotals    `json:"queue_totals"`
	MessageStats  totalStats     `json:"message_stats"`
	Churn         churn          `json:"churn_rates"`
}

type exchangeType struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Enabled     bool   `json:"enabled"`
}

var exchangeTypes = []exchangeType{
	{routing.Direct, "Routes by equal keys", true},
	{routing.Fanout, "Routes to every binding", true},
	{routing.HeadersType, "Routes by headers", true},
	{routing.Topic, "Routes by key patterns", true},
	{routing.ConsistentHash, "Spreads keys over queues by weight", true},
	{routing.ModulusHash, "Spreads keys evenly over bindings", true},
	{routing.LocalRandom, "Routes to one binding, chosen at random", true},
	{routing.Delayed, "Holds a message for its x-delay, then routes it", true},
}

type listener struct {
	Node     string `json:"node"`
	Protocol string `json:"protocol"`
	IP       string `json:"ip_address"`
	Port     int    `json:"port"`
}

func (c *call) listeners() []listener {
	return convert(c.Listeners, func(l Listener) listener {
		ip, port := splitAddress(l.Addr)
		return listener{c.node, l.Protocol, ip, port}
	})
}

// A webContext is an address at which the API and the console are served.
type webContext struct {
	Node        string `json:"node"`
	Description string `json:"description"`
	Path        string `json:"path"`
	IP          string `json:"ip"`
	Port        string `json:"port"` // RabbitMQ gives this one as text.
	TLS         bool   `json:"ssl"`
}

func (c *call) webContexts() []webContext {
	contexts := []webContext{}
	for _, l := range c.listeners() {
		if l.Protocol == "http" || l.Protocol == "https" {
			contexts = append(contexts, webContext{
				Node: l.Node, Description: "CarbonMQ Management", Path: "/", IP: l.IP, Port: strconv.Itoa(l.Port), TLS: l.Protocol == "https",
			})
		}
	}
	return contexts
}

type objectTotals struct {
	Connections int `json:"connections"`
	Channels    int `json:"channels"`
	Queues      int `json:"queues"`
	Exchanges   int `json:"exchanges"`
	Consumers   int `json:"consumers"`
}

type queueTotals struct {
	depth
	Held int `json:"messages_held"`
}

type churn struct {
	ConnectionsCreated uint64 `json:"connection_created"`
	ConnectionsClosed  uint64 `json:"connection_closed"`
	ChannelsCreated    uint64 `json:"channel_created"`
	ChannelsClosed     uint64 `json:"channel_closed"`
	QueuesDeclared     uint64 `json:"queue_declared"`
	QueuesCreated      uint64 `json:"queue_created"`
	QueuesDeleted      uint64 `json:"queue_deleted"`
}

func getOverview(c *call) error {
	self, err := c.operator.Whoami()
	if err != nil {
		return err
	}
	t, err := c.operator.Totals(broker.AllVirtualHosts)
	if err != nil {
		return err
	}
	// Users see different virtual hosts, so each has samples of their own.
	depth, stats := c.measureTotals(rateKey{kind: "overview", name: self.Name}, t)
	id := c.Broker.Identity()
	announced := id.Properties()
	return c.sendObject(overview{
		ClusterName: id.ClusterName, Node: id.Node, ProductName: id.Product, ProductVersion: version.String(),
		RabbitMQVersion: announced["version"], ManagementVersion: announced["version"], RatesMode: ratesMode,
		ErlangVersion: runtime.Version(), ErlangFullVersion: announced["platform"],
		ExchangeTypes: exchangeTypes, Listeners: c.listeners(), Contexts: c.webContexts(),
		ObjectTotals: objectTotals{t.Connections, t.Channels, t.Queues, t.Exchanges, t.Consumers},
		QueueTotals:  queueTotals{depth, t.Held},
		MessageStats: stats,
		Churn:        churn(c.Broker.Status().Churn),
	})
}
