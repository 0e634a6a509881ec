package admin

import "slices"

// A featureFlag is how RabbitMQ tells tools what all of its nodes can do. Nothing here
// depends on one, so each is enabled from the start.
type featureFlag struct {
	Name        string `json:"name"`
	Description string `json:"desc"`
	DocURL      string `json:"doc_url"`
	State       string `json:"state"`
	Stability   string `json:"stability"`
	ProvidedBy  string `json:"provided_by"`
}

const provider = "carbonmq"

func enabledFlag(name, description string) featureFlag {
	return featureFlag{Name: name, Description: description, State: "enabled", Stability: "required", ProvidedBy: provider}
}

var featureFlags = []featureFlag{
	enabledFlag("drop_unroutable_metric", "Dropped unroutable messages are counted"),
	enabledFlag("empty_basic_get_metric", "Gets that find no message are counted"),
	enabledFlag("implicit_default_bindings", "Every queue is bound to the default exchange"),
	enabledFlag("quorum_queue", "Queues can have the type quorum"),
	enabledFlag("rabbit_exchange_type_local_random", "Exchanges can have the type x-local-random"),
	enabledFlag("stream_queue", "Listed because NServiceBus does not start without it; CarbonMQ has no streams"),
	enabledFlag("user_limits", "A user's connections and channels can be limited"),
	enabledFlag("virtual_host_metadata", "Virtual hosts have a description and tags"),
}

func listFeatureFlags(c *call) error { return sendList(c, slices.Clone(featureFlags)) }

func enableFeatureFlag(c *call) error {
	name := c.param("name")
	if !slices.ContainsFunc(featureFlags, func(f featureFlag) bool { return f.Name == name }) {
		return badRequest("CarbonMQ has no feature flag '%s'", name)
	}
	return c.sendDone(nil)
}

// A deprecatedFeature is one that RabbitMQ is giving up, and CarbonMQ permits.
type deprecatedFeature struct {
	Name        string `json:"name"`
	Description string `json:"desc"`
	DocURL      string `json:"doc_url"`
	State       string `json:"state"`
	Phase       string `json:"deprecation_phase"`
	ProvidedBy  string `json:"provided_by"`
}

func permittedFeature(name, description string) deprecatedFeature {
	return deprecatedFeature{Name: name, Description: description, State: "permitted", Phase: "permitted_by_default", ProvidedBy: provider}
}

func listDeprecatedFeatures(c *call) error {
	return sendList(c, []deprecatedFeature{
		permittedFeature("global_qos", "A prefetch that the consumers of a channel share"),
		permittedFeature("queue_master_locator", "The argument x-queue-master-locator"),
		permittedFeature("transient_nonexcl_queues", "Queues that are neither durable nor exclusive"),
	})
}
