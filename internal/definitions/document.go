package definitions

import "github.com/carbonmq/carbonmq/broker"

// A document is a definitions file as it is written. A section that is nil is left
// out, and an empty one is written as [].
type document struct {
	RabbitVersion    string                 `json:"rabbit_version"`
	RabbitMQVersion  string                 `json:"rabbitmq_version"`
	ProductName      string                 `json:"product_name"`
	ProductVersion   string                 `json:"product_version"`
	Users            []userEntry            `json:"users,omitzero"`
	Vhosts           []vhostEntry           `json:"vhosts,omitzero"`
	Permissions      []permissionEntry      `json:"permissions,omitzero"`
	TopicPermissions []topicPermissionEntry `json:"topic_permissions,omitzero"`
	GlobalParameters []parameterEntry       `json:"global_parameters,omitzero"`
	Parameters       []parameterEntry       `json:"parameters"`
	Policies         []policyEntry          `json:"policies"`
	Queues           []queueEntry           `json:"queues"`
	Exchanges        []exchangeEntry        `json:"exchanges"`
	Bindings         []bindingEntry         `json:"bindings"`
}

type userEntry struct {
	Name             string        `json:"name"`
	PasswordHash     string        `json:"password_hash"`
	HashingAlgorithm string        `json:"hashing_algorithm"`
	Tags             []string      `json:"tags"`
	Limits           broker.Limits `json:"limits"`
}

// A vhostEntry has its metadata twice, as versions of RabbitMQ look in either place.
type vhostEntry struct {
	Name string `json:"name"`
	vhostMetadata
	Metadata vhostMetadata `json:"metadata"`
}

type vhostMetadata struct {
	Description      string   `json:"description"`
	Tags             []string `json:"tags"`
	DefaultQueueType string   `json:"default_queue_type,omitempty"`
}

type permissionEntry struct {
	User      string `json:"user"`
	Vhost     string `json:"vhost"`
	Configure string `json:"configure"`
	Write     string `json:"write"`
	Read      string `json:"read"`
}

type topicPermissionEntry struct {
	User     string `json:"user"`
	Vhost    string `json:"vhost"`
	Exchange string `json:"exchange"`
	Write    string `json:"write"`
	Read     string `json:"read"`
}

type parameterEntry struct {
	Vhost     string `json:"vhost,omitempty"`
	Component string `json:"component,omitempty"`
	Name      string `json:"name"`
	Value     any    `json:"value"`
}

type policyEntry struct {
	Vhost string `json:"vhost,omitempty"`
	Name  string `json:"name"`
	policyRule
}

type policyRule struct {
	Pattern    string `json:"pattern"`
	ApplyTo    string `json:"apply-to"`
	Priority   int64  `json:"priority"`
	Definition Table  `json:"definition"`
}

type queueEntry struct {
	Name       string `json:"name"`
	Vhost      string `json:"vhost,omitempty"`
	Durable    bool   `json:"durable"`
	AutoDelete bool   `json:"auto_delete"`
	Arguments  Table  `json:"arguments"`
}

type exchangeEntry struct {
	Name       string `json:"name"`
	Vhost      string `json:"vhost,omitempty"`
	Type       string `json:"type"`
	Durable    bool   `json:"durable"`
	AutoDelete bool   `json:"auto_delete"`
	Internal   bool   `json:"internal"`
	Arguments  Table  `json:"arguments"`
}

type bindingEntry struct {
	Source          string `json:"source"`
	Vhost           string `json:"vhost,omitempty"`
	Destination     string `json:"destination"`
	DestinationType string `json:"destination_type"`
	RoutingKey      string `json:"routing_key"`
	Arguments       Table  `json:"arguments"`
}
