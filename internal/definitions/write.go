package definitions

import (
	"cmp"
	"fmt"
	"maps"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/internal/version"
)

// formatVersion is the RabbitMQ release whose form of the file is written.
const formatVersion = "4.3.0"

// Write returns definitions as indented JSON, in their own order. The file of a single
// virtual host does not name it, and has no users, permissions or global parameters.
// Of a password, only the hash is ever written.
func Write(d broker.Definitions, singleVhost bool) ([]byte, error) {
	if singleVhost && len(d.VirtualHosts) > 1 {
		return nil, fmt.Errorf("%d virtual hosts do not fit in the file of one", len(d.VirtualHosts))
	}
	doc := document{
		RabbitVersion: formatVersion, RabbitMQVersion: formatVersion, ProductName: "CarbonMQ", ProductVersion: version.String(),
		Parameters: []parameterEntry{}, Policies: []policyEntry{},
		Queues: []queueEntry{}, Exchanges: []exchangeEntry{}, Bindings: []bindingEntry{},
	}
	if !singleVhost {
		doc.addBrokerWide(d)
	}
	for _, v := range d.VirtualHosts {
		if singleVhost {
			v.Name = ""
		}
		doc.addRules(v)
		doc.addTopology(v)
	}
	return jsontext.MarshalReadable(doc, "  ")
}

func (doc *document) addBrokerWide(d broker.Definitions) {
	doc.Users, doc.Vhosts, doc.GlobalParameters = []userEntry{}, []vhostEntry{}, []parameterEntry{}
	doc.Permissions, doc.TopicPermissions = []permissionEntry{}, []topicPermissionEntry{}
	for _, u := range d.Users {
		limits := broker.Limits{}
		maps.Copy(limits, u.Limits)
		doc.Users = append(doc.Users, userEntry{u.Name, u.PasswordHash, u.HashingAlgorithm, append([]string{}, u.Tags...), limits})
	}
	for _, p := range d.Parameters {
		doc.GlobalParameters = append(doc.GlobalParameters, parameterEntry{Name: p.Name, Value: JSONValue(p.Value)})
	}
	for _, v := range d.VirtualHosts {
		settings := cmp.Or(v.Settings, new(broker.VirtualHost))
		metadata := vhostMetadata{settings.Description, append([]string{}, settings.Tags...), settings.DefaultQueueType}
		doc.Vhosts = append(doc.Vhosts, vhostEntry{v.Name, metadata, metadata})
		for _, p := range v.Permissions {
			doc.Permissions = append(doc.Permissions, permissionEntry{p.User, v.Name, p.Configure, p.Write, p.Read})
		}
		for _, p := range v.TopicPermissions {
			doc.TopicPermissions = append(doc.TopicPermissions, topicPermissionEntry{p.User, v.Name, p.Exchange, p.Write, p.Read})
		}
	}
}

func (doc *document) addRules(v broker.VirtualHostDefinition) {
	if v.Settings != nil && len(v.Settings.Limits) > 0 {
		doc.Parameters = append(doc.Parameters, parameterEntry{v.Name, limitsComponent, "limits", v.Settings.Limits})
	}
	for _, p := range v.Policies {
		rule := policyRule{p.Pattern, cmp.Or(p.ApplyTo, "all"), p.Priority, p.Definition}
		if p.Operator {
			doc.Parameters = append(doc.Parameters, parameterEntry{v.Name, policyComponent, p.Name, rule})
		} else {
			doc.Policies = append(doc.Policies, policyEntry{v.Name, p.Name, rule})
		}
	}
}

func (doc *document) addTopology(v broker.VirtualHostDefinition) {
	for _, q := range v.Queues {
		doc.Queues = append(doc.Queues, queueEntry{q.Name, v.Name, q.Durable, q.AutoDelete, q.Arguments})
	}
	for _, x := range v.Exchanges {
		doc.Exchanges = append(doc.Exchanges, exchangeEntry{x.Name, v.Name, x.Type, x.Durable, x.AutoDelete, x.Internal, x.Arguments})
	}
	for _, b := range v.Bindings {
		kind := "queue"
		if b.ToExchange {
			kind = "exchange"
		}
		doc.Bindings = append(doc.Bindings, bindingEntry{b.Source, v.Name, b.Destination, kind, b.Key, b.Arguments})
	}
}
