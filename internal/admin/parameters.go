package admin

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/definitions"
)

func missingParameter(c *call) error {
	return notFound("no parameter '%s' of component '%s'", c.param("name"), c.param("component"))
}

func refuseParameter(c *call) error {
	switch component := c.param("component"); component {
	case "vhost-limits":
		return badRequest("set the limits of a vhost under /api/vhost-limits")
	case "operator_policy":
		return badRequest("set operator policies under /api/operator-policies")
	default:
		return badRequest("CarbonMQ does not support the component '%s'", component)
	}
}

type globalParameter struct {
	Name  string `json:"name"`
	Value any    `json:"value"`
}

func showGlobalParameter(p broker.Parameter) globalParameter {
	return globalParameter{p.Name, definitions.JSONValue(p.Value)}
}

func listGlobalParameters(c *call) error {
	parameters, err := c.operator.Parameters()
	if err != nil {
		return err
	}
	return sendList(c, convert(parameters, showGlobalParameter))
}

func getGlobalParameter(c *call) error {
	parameters, err := c.operator.Parameters()
	if err != nil {
		return err
	}
	for _, p := range parameters {
		if p.Name == c.param("name") {
			return c.sendObject(showGlobalParameter(p))
		}
	}
	return notFound("no global parameter '%s'", c.param("name"))
}

func putGlobalParameter(c *call) error {
	var body struct {
		Value *value `json:"value"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Value == nil {
		return badRequest("value is required")
	}
	return c.sendPut(c.operator.PutParameter(broker.Parameter{Name: c.param("name"), Value: body.Value.amqp}))
}

func deleteGlobalParameter(c *call) error {
	return c.sendDone(c.operator.DeleteParameter(c.param("name")))
}

type clusterName struct {
	Name string `json:"name"`
}

func getClusterName(c *call) error { return c.send(clusterName{c.Broker.Identity().ClusterName}) }

func putClusterName(c *call) error {
	var body clusterName
	if err := c.decode(&body); err != nil {
		return err
	}
	_, err := c.operator.PutParameter(broker.Parameter{Name: broker.ClusterNameParameter, Value: body.Name})
	return c.sendDone(err)
}
