package definitions

import (
	"cmp"
	"maps"

	"github.com/carbonmq/carbonmq/broker"
)

// The components of "parameters" that have a meaning here.
const (
	limitsComponent = "vhost-limits"
	policyComponent = "operator_policy"
)

func (p *parser) addVhost(e *entry) {
	name := e.name()
	if name == "" {
		return
	}
	v := p.vhost(name)
	spec := &broker.VirtualHost{Name: v.Name, Limits: e.limits("limits")}
	var described bool
	read := func(from *entry) {
		described = described || from.fields["description"] != nil || from.fields["tags"] != nil
		spec.Description = cmp.Or(from.text("description"), spec.Description)
		if tags := from.tags(); tags != nil {
			spec.Tags = tags
		}
		if queueType := from.text("default_queue_type"); queueType != "" && queueType != "undefined" {
			spec.DefaultQueueType = queueType
		}
	}
	e.within("metadata", read)
	read(e)
	if e.flag("tracing", false) {
		p.warn(`skipped "tracing" of vhost %q, which is not supported`, v.Name)
	}
	// A bare name leaves the settings of a virtual host that exists.
	if !described && spec.DefaultQueueType == "" && len(spec.Limits) == 0 {
		spec = nil
	}
	if isFirst(e, p.settings, scopedName{name: v.Name}, spec) {
		v.Settings = spec
	}
}

// mergeLimits comes last, since "parameters" may precede "vhosts".
func (p *parser) mergeLimits(v *broker.VirtualHostDefinition) {
	if len(p.limits[v.Name]) == 0 {
		return
	}
	if _, listed := p.settings[scopedName{name: v.Name}]; !listed {
		p.warn(`the limits of vhost %q come without its entry in "vhosts", so its description, tags and default queue type are reset`, v.Name)
	}
	if v.Settings == nil {
		v.Settings = &broker.VirtualHost{Name: v.Name}
	}
	if v.Settings.Limits == nil {
		v.Settings.Limits = broker.Limits{}
	}
	maps.Copy(v.Settings.Limits, p.limits[v.Name])
}

func (p *parser) addParameter(e *entry) {
	switch component := e.requiredText("component"); component {
	case limitsComponent:
		v := p.vhostOf(e)
		e.ignore("name")
		if p.limits[v.Name] == nil {
			p.limits[v.Name] = broker.Limits{}
		}
		maps.Copy(p.limits[v.Name], e.limits("value"))
	case policyComponent:
		v, policy := p.vhostOf(e), broker.Policy{Name: e.name(), Operator: true}
		e.within("value", func(value *entry) { p.readPolicy(value, v, policy) })
	default:
		// Only the name is shown: shovels and upstreams have passwords in their URIs.
		p.warn("skipped the %.64q parameter %.64q, which is not supported", component, e.text("name"))
		clear(e.fields)
	}
}

func (p *parser) addGlobalParameter(e *entry) {
	name := e.name()
	_, present := e.fields["value"]
	value, err := asSent(e.take("value"))
	if !present {
		e.fail(`"value" is missing`)
	}
	if err != nil {
		e.fail(`"value" holds a number that does not fit in 64 bits`)
	}
	if e.isSound() {
		p.result.Parameters = append(p.result.Parameters, broker.Parameter{Name: name, Value: value})
	}
}
