package admin

import (
	"net/http"

	"github.com/carbonmq/carbonmq/broker"
)

const (
	get  = http.MethodGet
	put  = http.MethodPut
	post = http.MethodPost
	del  = http.MethodDelete

	management    = broker.TagManagement
	monitoring    = broker.TagMonitoring
	policymaker   = broker.TagPolicymaker
	administrator = broker.TagAdministrator
)

// routes is all that is served apart from the console. A list route without {vhost}
// covers every virtual host that the user sees.
var routes = []route{
	on(get, "/healthz", anyone, checkReady),
	on(get, "/metrics", anyone, getMetrics),
	on(post, "/api/session", anyone, startSession),
	on(del, "/api/session", management, endSession),
	on(get, "/api/whoami", management, whoami),

	on(get, "/api/overview", management, getOverview),
	on(get, "/api/nodes", monitoring, listNodes),
	on(get, "/api/nodes/{name}", monitoring, getNode),
	on(get, "/api/nodes/{name}/memory", monitoring, getNodeMemory),
	on(get, "/api/cluster", monitoring, getCluster),
	on(del, "/api/cluster/nodes/{name}", administrator, removeNode),
	on(get, "/api/cluster-name", management, getClusterName),
	on(put, "/api/cluster-name", administrator, putClusterName),
	on(get, "/api/feature-flags", management, listFeatureFlags),
	on(put, "/api/feature-flags/{name}/enable", administrator, enableFeatureFlag),
	on(get, "/api/deprecated-features", management, listDeprecatedFeatures),
	on(get, "/api/deprecated-features/used", management, listNothing),

	on(get, "/api/health/checks/alarms", management, checkAlarms),
	on(get, "/api/health/checks/local-alarms", management, checkLocalAlarms),
	on(get, "/api/health/checks/virtual-hosts", management, checkReady),
	on(get, "/api/health/checks/ready-to-serve-clients", management, checkReady),
	on(get, "/api/health/checks/is-in-service", management, checkReady),
	on(get, "/api/health/checks/node-is-quorum-critical", management, checkQuorumCritical),
	on(get, "/api/health/checks/port-listener/{port}", management, checkPort),
	on(get, "/api/health/checks/protocol-listener/{protocol}", management, checkProtocol),
	on(get, "/api/health/checks/certificate-expiration/{within}/{unit}", management, checkCertificate),
	on(get, "/api/healthchecks/node", management, checkReady),
	on(get, "/api/healthchecks/node/{name}", monitoring, checkNode),
	on(get, "/api/aliveness-test/{vhost}", management, checkVhost),

	on(get, "/api/definitions", administrator, exportDefinitions),
	on(post, "/api/definitions", administrator, importDefinitions, "dry_run"),
	on(get, "/api/definitions/{vhost}", administrator, exportDefinitions),
	on(post, "/api/definitions/{vhost}", administrator, importDefinitions, "dry_run"),
	on(get, "/api/backup", administrator, getBackup),

	on(get, "/api/vhosts", management, listVhosts),
	on(get, "/api/vhosts/{vhost}", management, getVhost),
	on(put, "/api/vhosts/{vhost}", administrator, putVhost),
	on(del, "/api/vhosts/{vhost}", administrator, deleteVhost),
	on(get, "/api/vhosts/{vhost}/permissions", administrator, listPermissions),
	on(get, "/api/vhosts/{vhost}/topic-permissions", administrator, listTopicPermissions),
	on(get, "/api/vhosts/{vhost}/connections", management, listConnections),
	on(get, "/api/vhosts/{vhost}/channels", management, listChannels),

	on(get, "/api/users", administrator, listUsers),
	on(get, "/api/users/without-permissions", administrator, listUsersWithoutPermissions),
	on(post, "/api/users/bulk-delete", administrator, deleteUsers),
	on(get, "/api/users/{user}", administrator, getUser),
	on(put, "/api/users/{user}", administrator, putUser),
	on(del, "/api/users/{user}", administrator, deleteUser),
	on(get, "/api/users/{user}/permissions", administrator, listPermissions),
	on(get, "/api/users/{user}/topic-permissions", administrator, listTopicPermissions),

	on(get, "/api/permissions", administrator, listPermissions),
	on(get, "/api/permissions/{vhost}", administrator, listPermissions),
	on(get, "/api/permissions/{vhost}/{user}", administrator, getPermission),
	on(put, "/api/permissions/{vhost}/{user}", administrator, putPermission),
	on(del, "/api/permissions/{vhost}/{user}", administrator, deletePermission),
	on(get, "/api/topic-permissions", administrator, listTopicPermissions),
	on(get, "/api/topic-permissions/{vhost}", administrator, listTopicPermissions),
	on(get, "/api/topic-permissions/{vhost}/{user}", administrator, getTopicPermissions),
	on(put, "/api/topic-permissions/{vhost}/{user}", administrator, putTopicPermission),
	on(del, "/api/topic-permissions/{vhost}/{user}", administrator, deleteTopicPermissions),
	on(del, "/api/topic-permissions/{vhost}/{user}/{exchange}", administrator, deleteTopicPermission),

	on(get, "/api/vhost-limits", management, listVhostLimits),
	on(get, "/api/vhost-limits/{vhost}", management, listVhostLimits),
	on(put, "/api/vhost-limits/{vhost}/{limit}", administrator, putVhostLimit),
	on(del, "/api/vhost-limits/{vhost}/{limit}", administrator, deleteVhostLimit),
	on(get, "/api/user-limits", administrator, listUserLimits),
	on(get, "/api/user-limits/{user}", administrator, listUserLimits),
	on(put, "/api/user-limits/{user}/{limit}", administrator, putUserLimit),
	on(del, "/api/user-limits/{user}/{limit}", administrator, deleteUserLimit),

	on(get, "/api/exchanges", management, listExchanges),
	on(get, "/api/exchanges/{vhost}", management, listExchanges),
	on(get, "/api/exchanges/{vhost}/{exchange}", management, getExchange),
	on(put, "/api/exchanges/{vhost}/{exchange}", management, putExchange),
	on(del, "/api/exchanges/{vhost}/{exchange}", management, deleteExchange, "if-unused"),
	on(get, "/api/exchanges/{vhost}/{exchange}/bindings/source", management, listBindingsFromExchange),
	on(get, "/api/exchanges/{vhost}/{exchange}/bindings/destination", management, listBindingsToExchange),
	on(post, "/api/exchanges/{vhost}/{exchange}/publish", management, publish),
	on(post, "/api/exchanges/{vhost}/{exchange}/explain", management, explain),
	on(get, "/api/exchanges/{vhost}/{exchange}/held", management, browseHeld),
	on(del, "/api/exchanges/{vhost}/{exchange}/held", management, cancelAllHeld),
	on(del, "/api/exchanges/{vhost}/{exchange}/held/{id}", management, cancelHeld),

	on(get, "/api/queues", management, listQueues),
	on(get, "/api/queues/{vhost}", management, listQueues),
	on(get, "/api/queues/{vhost}/{queue}", management, getQueue),
	on(put, "/api/queues/{vhost}/{queue}", management, putQueue),
	on(del, "/api/queues/{vhost}/{queue}", management, deleteQueue, "if-empty", "if-unused"),
	on(del, "/api/queues/{vhost}/{queue}/contents", management, purgeQueue),
	on(get, "/api/queues/{vhost}/{queue}/bindings", management, listBindingsToQueue),
	on(post, "/api/queues/{vhost}/{queue}/get", management, getMessages),
	on(get, "/api/queues/{vhost}/{queue}/messages", management, browseQueue),
	on(post, "/api/queues/{vhost}/{queue}/move", management, moveMessages),
	on(post, "/api/queues/{vhost}/{queue}/revive", management, reviveMessages),

	on(get, "/api/bindings", management, listBindings),
	on(get, "/api/bindings/{vhost}", management, listBindings),
	on(get, "/api/bindings/{vhost}/e/{exchange}/{kind}/{destination}", management, listBindingsBetween),
	on(post, "/api/bindings/{vhost}/e/{exchange}/{kind}/{destination}", management, postBinding),
	on(get, "/api/bindings/{vhost}/e/{exchange}/{kind}/{destination}/{key}", management, getBinding),
	on(del, "/api/bindings/{vhost}/e/{exchange}/{kind}/{destination}/{key}", management, deleteBinding),

	on(get, "/api/policies", management, ordinaryPolicies.list),
	on(get, "/api/policies/{vhost}", management, ordinaryPolicies.list),
	on(get, "/api/policies/{vhost}/{name}", management, ordinaryPolicies.get),
	on(put, "/api/policies/{vhost}/{name}", policymaker, ordinaryPolicies.put),
	on(del, "/api/policies/{vhost}/{name}", policymaker, ordinaryPolicies.delete),
	on(get, "/api/operator-policies", management, operatorPolicies.list),
	on(get, "/api/operator-policies/{vhost}", management, operatorPolicies.list),
	on(get, "/api/operator-policies/{vhost}/{name}", management, operatorPolicies.get),
	on(put, "/api/operator-policies/{vhost}/{name}", administrator, operatorPolicies.put),
	on(del, "/api/operator-policies/{vhost}/{name}", administrator, operatorPolicies.delete),

	on(get, "/api/parameters", policymaker, listNothing),
	on(get, "/api/parameters/{component}", policymaker, listNothing),
	on(get, "/api/parameters/{component}/{vhost}", policymaker, listNothing),
	on(get, "/api/parameters/{component}/{vhost}/{name}", policymaker, missingParameter),
	on(put, "/api/parameters/{component}/{vhost}/{name}", policymaker, refuseParameter),
	on(del, "/api/parameters/{component}/{vhost}/{name}", policymaker, missingParameter),
	on(get, "/api/shovels", monitoring, listNothing),
	on(get, "/api/shovels/{vhost}", monitoring, listNothing),
	on(get, "/api/federation-links", monitoring, listNothing),
	on(get, "/api/federation-links/{vhost}", monitoring, listNothing),
	on(get, "/api/global-parameters", administrator, listGlobalParameters),
	on(get, "/api/global-parameters/{name}", administrator, getGlobalParameter),
	on(put, "/api/global-parameters/{name}", administrator, putGlobalParameter),
	on(del, "/api/global-parameters/{name}", administrator, deleteGlobalParameter),

	on(get, "/api/connections", management, listConnections),
	on(get, "/api/connections/username/{user}", management, listConnections),
	on(del, "/api/connections/username/{user}", management, closeUserConnections),
	on(get, "/api/connections/{connection}", management, getConnection),
	on(del, "/api/connections/{connection}", management, closeConnection),
	on(get, "/api/connections/{connection}/channels", management, listConnectionChannels),
	on(get, "/api/channels", management, listChannels),
	on(get, "/api/channels/{name}", management, getChannel),
	on(get, "/api/consumers", management, listConsumers),
	on(get, "/api/consumers/{vhost}", management, listConsumers),
}
