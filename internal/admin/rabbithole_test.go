package admin_test

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"testing"

	rabbithole "github.com/michaelklishin/rabbit-hole/v3"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

func (c caller) rabbitHole() *rabbithole.Client {
	return must(rabbithole.NewClient(c.url, c.user, c.password))(c.t)
}

// An outcome is the status that a change should be answered with.
type outcome struct {
	t      *testing.T
	status int
}

func (o outcome) by(response *http.Response, err error) http.Header {
	o.t.Helper()
	check(o.t, err)
	defer response.Body.Close()
	equal(o.t, response.Request.URL.Path, response.StatusCode, o.status)
	return response.Header
}

func TestRabbitHoleManagesAccess(t *testing.T) {
	c := start(t)
	r, created, done := c.rabbitHole(), outcome{t, 201}, outcome{t, 204}
	created.by(r.PutVhost("a/b", rabbithole.VhostSettings{Description: "shop", Tags: []string{"x", "y"}, DefaultQueueType: "quorum"}))
	c.want(204, "PUT /api/vhosts/a%2Fb", "")
	v := must(r.GetVhost("a/b"))(t)
	equal(t, "vhost", []any{v.Description, v.Tags, v.DefaultQueueType}, []any{"shop", rabbithole.VhostTags{"x", "y"}, "quorum"})
	equal(t, "vhosts", len(must(r.ListVhosts())(t)), 2)

	created.by(r.PutUser("app", rabbithole.UserSettings{Tags: []string{"management"}, PasswordHash: rabbithole.Base64EncodedSaltedPasswordHashSHA256("pw")}))
	created.by(r.PutUserWithoutPassword("idle", rabbithole.UserSettings{}))
	equal(t, "whoami", must(c.as("app", "pw").rabbitHole().Whoami())(t).Tags, rabbithole.UserTags{"management"})
	equal(t, "users", len(must(r.ListUsers())(t)), 3)

	created.by(r.UpdatePermissionsIn("a/b", "app", rabbithole.Permissions{Configure: "^c", Write: "^w"}))
	equal(t, "permissions", must(r.ListPermissionsOf("app"))(t), []rabbithole.PermissionInfo{{User: "app", Vhost: "a/b", Configure: "^c", Write: "^w"}})
	idle := must(r.ListUsersWithoutPermissions())(t)
	equal(t, "users without permissions", idle, []rabbithole.UserInfo{*must(r.GetUser("idle"))(t)})
	created.by(r.UpdateTopicPermissionsIn("a/b", "app", rabbithole.TopicPermissions{Exchange: "amq.topic", Write: "^w"}))
	equal(t, "topic permissions", must(r.GetTopicPermissionsIn("a/b", "app"))(t), []rabbithole.TopicPermissionInfo{{User: "app", Vhost: "a/b", Exchange: "amq.topic", Write: "^w"}})
	done.by(r.DeleteTopicPermissionsIn("a/b", "app", "amq.topic"))
	equal(t, "topic permissions left", len(must(r.ListTopicPermissions())(t)), 0)

	done.by(r.PutVhostLimits("a/b", rabbithole.VhostLimitsValues{"max-queues": 3}))
	equal(t, "vhost limits", must(r.GetVhostLimits("a/b"))(t), []rabbithole.VhostLimitsInfo{{Vhost: "a/b", Value: rabbithole.VhostLimitsValues{"max-queues": 3}}})
	done.by(r.PutUserLimits("app", rabbithole.UserLimitsValues{"max-channels": 2}))
	equal(t, "user limits", must(r.GetUserLimits("app"))(t)[0].Value["max-channels"], 2)
	done.by(r.DeleteUserLimits("app", rabbithole.UserLimits{"max-channels"}))
	equal(t, "user limits left", len(must(r.GetAllUserLimits())(t)), 0)

	done.by(r.ClearPermissionsIn("a/b", "app"))
	done.by(r.DeleteVhost("a/b"))
	done.by(r.BulkDeleteUsers([]string{"app", "missing", "idle"}))
	_, err := r.GetUser("idle")
	missing, _ := errors.AsType[rabbithole.ErrorResponse](err)
	equal(t, "a deleted user", missing.StatusCode, 404)
}

func TestRabbitHoleManagesTopology(t *testing.T) {
	c := start(t)
	r, created, done := c.rabbitHole(), outcome{t, 201}, outcome{t, 204}
	arguments := map[string]any{"x-queue-type": "quorum", "x-max-length": 1e6}
	created.by(r.DeclareQueue("/", "q", rabbithole.QueueSettings{Durable: true, Arguments: arguments}))
	done.by(r.DeclareQueue("/", "q", rabbithole.QueueSettings{Durable: true, Arguments: arguments}))
	must(must(c.dial091().Channel())(t).QueueDeclare("q", true, false, false, false, amqp091.Table{"x-queue-type": "quorum", "x-max-length": 1_000_000}))(t)
	created.by(r.DeclareExchange("/", "x", rabbithole.ExchangeSettings{Type: "topic", Durable: true}))
	equal(t, "exchange", must(r.GetExchange("/", "x"))(t).Type, "topic")

	for _, b := range []rabbithole.BindingInfo{{}, {RoutingKey: "a/#~ +"}, {RoutingKey: "k", Arguments: map[string]any{"n": 1}}} {
		b.Source, b.Destination, b.DestinationType = "x", "q", "queue"
		// Terraform keeps this as the binding's id.
		b.PropertiesKey = must(url.PathUnescape(path.Base(created.by(r.DeclareBinding("/", b)).Get("Location"))))(t)
		listed := must(r.ListQueueBindingsBetween("/", "x", "q"))(t)
		equal(t, "binding", []any{len(listed), listed[0].RoutingKey, listed[0].PropertiesKey}, []any{1, b.RoutingKey, b.PropertiesKey})
		done.by(r.DeleteBinding("/", b))
	}
	equal(t, "bindings, with the implicit one", len(must(r.ListBindings())(t)), 1)

	policy := rabbithole.Policy{Vhost: "/", Name: "p", Pattern: "^q", ApplyTo: "queues", Priority: 1, Definition: rabbithole.PolicyDefinition{"message-ttl": 9e6}}
	created.by(r.PutPolicy("/", "p", policy))
	created.by(r.PutOperatorPolicy("/", "p", rabbithole.OperatorPolicy(policy)))
	equal(t, "policies", must(r.ListPolicies())(t), []rabbithole.Policy{policy})
	equal(t, "operator policy", *must(r.GetOperatorPolicy("/", "p"))(t), rabbithole.OperatorPolicy(policy))

	equal(t, "routed", must(r.PublishToExchange("/", "amq.default", rabbithole.PublishOptions{RoutingKey: "q", Payload: "m", PayloadEncoding: "string"}))(t).Routed, true)
	q := must(r.GetQueue("/", "q"))(t)
	equal(t, "queue", []any{q.Type, q.Arguments, q.Policy, q.Messages, q.MessageStats.Publish}, []any{"quorum", arguments, "p", 1, int64(1)})
	equal(t, "messages in the vhost", must(r.GetVhost("/"))(t).MessagesReady, 1)
	equal(t, "page", must(r.PagedListQueuesWithParameters(url.Values{"page": {"1"}}))(t).Items[0].Name, "q")

	created.by(r.PutVhost("copy", rabbithole.VhostSettings{}))
	done.by(r.UploadVhostDefinitions(must(r.ListVhostDefinitions("/"))(t), "copy"))
	equal(t, "copy", must(r.GetQueue("copy", "q"))(t).Arguments, arguments)
	outcome{t, 200}.by(r.UploadDefinitions(&rabbithole.ExportedDefinitions{Parameters: &[]rabbithole.RuntimeParameter{{Component: "shovel", Name: "skipped"}}}))
	equal(t, "exported users", len(*must(r.ListDefinitions())(t).Users), 1)

	c.want(400, "DELETE /api/queues/%2F/q?if-empty=true", "")
	done.by(r.PurgeQueue("/", "q"))
	done.by(r.DeleteQueue("/", "q", rabbithole.QueueDeleteOptions{IfEmpty: true}))
	done.by(r.DeleteExchange("/", "x"))
	done.by(r.DeletePolicy("/", "p"))
}

func TestRabbitHoleWatchesConnections(t *testing.T) {
	c := start(t)
	r := c.rabbitHole()
	c.declare("q")
	c.publish("amq.default", "q", "m", "")
	conn := c.dial091()
	ch := must(conn.Channel())(t)
	check(t, ch.Qos(7, 0, false))
	<-must(ch.Consume("q", "worker", false, false, false, false, nil))(t)

	name := conn.LocalAddr().String() + " -> " + c.amqp
	info := must(r.GetConnection(name))(t)
	equal(t, "connection", []any{info.Protocol, info.User, info.Vhost, info.Channels}, []any{"AMQP 0-9-1", "guest", "/", 1})
	channel := must(r.GetChannel(name + " (1)"))(t)
	equal(t, "channel", []int{channel.PrefetchCount, channel.ConsumerCount, channel.UnacknowledgedMessageCount}, []int{7, 1, 1})
	consumer := must(r.ListConsumers())(t)[0]
	equal(t, "consumer", []string{consumer.ConsumerTag, consumer.Queue.Name, consumer.ChannelDetails.Name}, []string{"worker", "q", channel.Name})
	equal(t, "queue's consumer", (*must(r.GetQueue("/", "q"))(t).ConsumerDetails)[0].ConsumerTag, "worker")
	overview := must(r.Overview())(t)
	equal(t, "overview", []int{overview.ObjectTotals.Connections, overview.QueueTotals.MessagesUnacknowledged}, []int{1, 1})

	closed := conn.NotifyClose(make(chan *amqp091.Error, 1))
	outcome{t, 204}.by(r.CloseConnection(name))
	equal(t, "reply code", (<-closed).Code, 320)
}

func TestRabbitHoleWatchesTheNode(t *testing.T) {
	c := start(t)
	r := c.rabbitHole()
	node := must(r.GetNode(must(r.Overview())(t).Node))(t)
	equal(t, "node", []bool{node.IsRunning, node.MemUsed > 0, node.MemLimit > 0, node.DiskFree > 0}, []bool{true, true, true, true})
	outcome{t, 204}.by(r.SetClusterName(rabbithole.ClusterName{Name: "east"}))
	equal(t, "cluster", must(r.GetClusterName())(t).Name, "east")
	outcome{t, 201}.by(r.PutGlobalParameter("p", []string{"v"}))
	equal[any](t, "parameter", must(r.GetGlobalParameter("p"))(t).Value, []any{"v"})
	equal(t, "shovels", len(must(r.ListShovels())(t))+len(must(r.ListShovelStatus("/"))(t)), 0)

	_, port, _ := net.SplitHostPort(c.amqp)
	equal(t, "checks", []string{
		must(r.HealthCheckAlarms())(t).Status,
		must(r.HealthCheckVirtualHosts())(t).Status,
		must(r.HealthCheckNodeIsQuorumCritical())(t).Status,
		must(r.HealthCheckPortListener(uint(must(strconv.Atoi(port))(t))))(t).Status,
		must(r.HealthCheckProtocolListener(rabbithole.AMQP091))(t).Status,
		must(r.HealthCheckPortListener(1))(t).Status,
		must(r.HealthCheckProtocolListener(rabbithole.MQTT))(t).Status,
	}, []string{"ok", "ok", "ok", "ok", "ok", "failed", "failed"})
}
