package admin

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

type policy struct {
	Vhost      string        `json:"vhost"`
	Name       string        `json:"name"`
	Pattern    string        `json:"pattern"`
	ApplyTo    string        `json:"apply-to"`
	Priority   int64         `json:"priority"`
	Definition message.Table `json:"definition"`
}

func showPolicy(p broker.Policy) policy {
	return policy{p.VirtualHost, p.Name, p.Pattern, p.ApplyTo, p.Priority, showTable(p.Definition)}
}

// appliedPolicies are part of a queue and of an exchange.
type appliedPolicies struct {
	Policy          string        `json:"policy,omitempty"`
	OperatorPolicy  string        `json:"operator_policy,omitempty"`
	EffectivePolicy message.Table `json:"effective_policy_definition"`
}

func showApplied(p broker.AppliedPolicies) appliedPolicies {
	return appliedPolicies{p.Policy, p.OperatorPolicy, showTable(p.EffectivePolicy)}
}

// A policyKind serves the routes of ordinary policies or those of operator policies.
type policyKind struct{ operator bool }

var ordinaryPolicies, operatorPolicies = policyKind{}, policyKind{operator: true}

func (k policyKind) list(c *call) error {
	policies, err := c.operator.Policies(c.vhost(), k.operator)
	if err != nil {
		return err
	}
	return sendList(c, convert(policies, showPolicy))
}

func (k policyKind) get(c *call) error {
	policies, err := c.operator.Policies(c.vhost(), k.operator)
	if err != nil {
		return err
	}
	for _, p := range policies {
		if p.Name == c.param("name") {
			return c.sendObject(showPolicy(p))
		}
	}
	return notFound("no policy '%s' in vhost '%s'", c.param("name"), c.vhost())
}

func (k policyKind) put(c *call) error {
	var body struct {
		Pattern    *string `json:"pattern"`
		ApplyTo    string  `json:"apply-to"`
		Priority   integer `json:"priority"`
		Definition table   `json:"definition"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Pattern == nil || len(body.Definition) == 0 {
		return badRequest("pattern and a definition that is not empty are required")
	}
	return c.sendPut(c.operator.PutPolicy(broker.Policy{
		VirtualHost: c.vhost(), Name: c.param("name"), Operator: k.operator,
		Pattern: *body.Pattern, ApplyTo: body.ApplyTo, Priority: int64(body.Priority), Definition: body.Definition,
	}))
}

func (k policyKind) delete(c *call) error {
	return c.sendDone(c.operator.DeletePolicy(c.vhost(), c.param("name"), k.operator))
}
