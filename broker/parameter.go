package broker

import (
	"cmp"
	"slices"

	"github.com/carbonmq/carbonmq/message"
)

// ClusterNameParameter is the global parameter that names the cluster.
const ClusterNameParameter = "cluster_name"

// A Parameter is a global parameter: a value, of any type that a message.Table
// holds, that the broker keeps for its operators' tools.
type Parameter struct {
	Name  string
	Value any
}

type parameter struct {
	objectID
	broker *Broker
	Parameter
}

func (ch *change) putParameter(spec Parameter) (created bool, err error) {
	if err := cmp.Or(checkName("parameter", spec.Name), checkArgumentsSize(message.Table{"": spec.Value})); err != nil {
		return false, err
	}
	if name, _ := spec.Value.(string); spec.Name == ClusterNameParameter && checkName("cluster", name) != nil {
		return false, refuse(Invalid, "the cluster's name must be a string of 1 to %d bytes", maxNameBytes)
	}
	key := objectKey{kind: "parameter", name: spec.Name}
	old, id := planned(ch, key, ch.broker.parameters[spec.Name]), ch.newID()
	if old != nil {
		id = old.objectID
	}
	ch.put(key, &parameter{id, ch.broker, spec})
	return old == nil, nil
}

func (p *parameter) durable() bool { return true }

func (p *parameter) record() message.Table {
	return message.Table{"kind": "parameter", "name": p.Name, "value": p.Value}
}

func (p *parameter) install() {
	p.broker.mu.Lock()
	defer p.broker.mu.Unlock()
	p.broker.parameters[p.Name] = p
}

func (p *parameter) uninstall() {
	p.broker.mu.Lock()
	defer p.broker.mu.Unlock()
	delete(p.broker.parameters, p.Name)
}

// parameterSpecs needs b.mu or topologyMu.
func (b *Broker) parameterSpecs() (specs []Parameter) {
	for _, p := range b.parameters {
		specs = append(specs, p.Parameter)
	}
	slices.SortFunc(specs, func(a, b Parameter) int { return cmp.Compare(a.Name, b.Name) })
	return specs
}

// Parameters lists the global parameters. It is for administrators, as are the two
// methods that follow.
func (o *Operator) Parameters() ([]Parameter, error) {
	return read(o, TagAdministrator, func(*user) ([]Parameter, error) { return o.broker.parameterSpecs(), nil })
}

// PutParameter sets a global parameter.
func (o *Operator) PutParameter(spec Parameter) (created bool, err error) {
	err = o.change(TagAdministrator, func(ch *change) error {
		created, err = ch.putParameter(spec)
		return err
	})
	return created, err
}

// DeleteParameter deletes a global parameter.
func (o *Operator) DeleteParameter(name string) error {
	return o.change(TagAdministrator, func(ch *change) error {
		if o.broker.parameters[name] == nil {
			return refuse(NotFound, "no global parameter '%s'", name)
		}
		ch.remove(o.broker.parameters[name])
		return nil
	})
}
