package admin_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	amqp10 "github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/internal/admin"
)

// private is in the name of every object that the walks must not reach.
const private = "private"

// anyBody is valid for every route that takes one, so that only access refuses it.
const anyBody = `{"name": "n", "tags": "administrator", "configure": ".*", "write": ".*", "read": ".*", "exchange": "x",
  "type": "direct", "durable": true, "value": 1, "pattern": "", "definition": {"max-length": 0}, "payload": "p",
  "routing_key": "private", "ackmode": "ack_requeue_false", "destination": "private-too", "users": ["private"],
  "queues": [{"name": "new"}]}`

var variable = regexp.MustCompile(`{\w+}`)

func requestLine(r admin.Route) string {
	path := strings.NewReplacer("{kind}", "q", "{limit}", "max-connections", "{port}", "1", "{id}", "1").Replace(r.Pattern)
	return r.Method + " " + variable.ReplaceAllString(path, private)
}

// startPrivate makes an object of each kind, and returns a check that they are untouched.
func startPrivate(t *testing.T) (root caller, unchanged func()) {
	root = start(t)
	root.want(204, "POST /api/definitions", strings.ReplaceAll(`{
	  "users": [{"name": "N"}],
	  "vhosts": [{"name": "N", "limits": {"max-connections": 5}}],
	  "permissions": [{"vhost": "N", "user": "guest", "configure": ".*", "write": ".*", "read": ".*"}],
	  "global_parameters": [{"name": "N", "value": 0}],
	  "policies": [{"vhost": "N", "name": "N", "pattern": "", "definition": {"max-length": 9}}],
	  "exchanges": [{"vhost": "N", "name": "N", "type": "x-delayed-message", "arguments": {"x-delayed-type": "direct"}}],
	  "queues": [{"vhost": "N", "name": "N"}, {"vhost": "N", "name": "N-too"}],
	  "bindings": [{"vhost": "N", "source": "N", "destination": "N", "destination_type": "queue", "routing_key": "N"}]
	}`, "N", private))
	for _, delay := range []int{0, 3_600_000} {
		root.want(200, "POST /api/exchanges/private/private/publish",
			fmt.Sprintf(`{"routing_key": "private", "payload": "classified", "properties": {"headers": {"x-delay": %d}}}`, delay))
	}
	must(must(amqp091.Dial("amqp://guest:guest@" + root.amqp + "/private"))(t).Channel())(t)
	state := func() (all string) {
		for _, path := range []string{
			"definitions/private", "users/private", "vhost-limits", "global-parameters", "connections",
			"queues/private/private/messages", "exchanges/private/private/held",
		} {
			all += root.want(200, "GET /api/"+path, "")
		}
		return all
	}
	before := state()
	return root, func() { equal(t, "state", state(), before) }
}

func TestEveryRouteNeedsALogin(t *testing.T) {
	root, unchanged := startPrivate(t)
	var open []string
	for _, r := range admin.Routes() {
		if r.Tag == "" {
			open = append(open, r.Method+" "+r.Pattern)
			continue
		}
		root.as("", "").refused(401, requestLine(r), anyBody, "needs a login")
		root.as("", "").with("Authorization", "Bearer made-up").want(401, requestLine(r), anyBody)
	}
	equal(t, "routes without a login", open, []string{"GET /healthz", "GET /metrics", "POST /api/session"})
	unchanged()
}

func TestEveryRouteNeedsItsTag(t *testing.T) {
	root, unchanged := startPrivate(t)
	for name, has := range map[string][]string{
		"impersonator": {""},
		"management":   {"", "management"},
		"policymaker":  {"", "management", "policymaker"},
		"monitoring":   {"", "management", "monitoring"},
	} {
		user := root.addUser(name, name)
		root.want(201, "PUT /api/permissions/private/"+name, anyBody)
		for _, r := range admin.Routes() {
			if !slices.Contains(has, r.Tag) {
				user.refused(401, requestLine(r), anyBody, "needs the tag")
			}
		}
	}
	unchanged()
}

func TestNoRouteShowsOrChangesAnotherVhost(t *testing.T) {
	root, unchanged := startPrivate(t)
	outsider := root.addUser("outsider", "policymaker")
	for _, r := range admin.Routes() {
		if r.Tag == "" {
			continue
		}
		status, answer := outsider.do(requestLine(r), anyBody)
		listsNothing := status == 200 && answer == "[]"
		if strings.Contains(r.Pattern, "{vhost}") && status < 400 && !listsNothing || status == 500 {
			t.Errorf("%s: got %d %s", requestLine(r), status, answer)
		} else if status < 400 && strings.Contains(answer, private) {
			t.Errorf("%s shows %s", requestLine(r), answer)
		}
	}
	unchanged()
}

func TestNoRouteReachesMessagesOrTopologyWithoutPermission(t *testing.T) {
	root, unchanged := startPrivate(t)
	watcher, member := root.addUser("watcher", "monitoring"), root.addUser("member", "management")
	root.want(201, "PUT /api/permissions/private/member", `{"configure": "", "write": "", "read": ""}`)
	for _, r := range admin.Routes() {
		if !strings.Contains(r.Pattern, "{vhost}") {
			continue
		}
		for _, user := range []caller{watcher, member} {
			status, answer := user.do(requestLine(r), anyBody)
			if r.Method != http.MethodGet && status != 401 || strings.Contains(answer, "classified") {
				t.Errorf("%s as %s: got %d %s", requestLine(r), user.user, status, answer)
			}
		}
	}
	unchanged()
}

func TestCrossSiteRequestsChangeNothing(t *testing.T) {
	root, unchanged := startPrivate(t)
	for _, r := range admin.Routes() {
		if r.Method != http.MethodGet {
			root.with("Sec-Fetch-Site", "cross-site").want(403, requestLine(r), anyBody)
			root.with("Sec-Fetch-Site", "same-site").want(403, requestLine(r), anyBody)
			root.with("Origin", "https://elsewhere.example").want(403, requestLine(r), anyBody)
		}
	}
	unchanged()
	root.with("Origin", root.url).declare("by-origin")
	root.with("Sec-Fetch-Site", "same-origin").declare("by-site")

	_, header, _, err := exchange(root.with("Origin", "https://elsewhere.example").request("GET /api/users", nil))
	check(t, err)
	equal(t, "who may read", header.Get("Access-Control-Allow-Origin"), "")
}

func TestLosingAccessEndsOpenConnections(t *testing.T) {
	for _, line := range []string{
		"DELETE /api/users/app", "DELETE /api/permissions/%2F/app", "DELETE /api/vhosts/%2F", "DELETE /api/connections/username/app",
	} {
		t.Run(line, func(t *testing.T) {
			root := start(t)
			app := root.addUser("app", "")
			root.permitApp(".*", ".*", ".*")
			closed := app.dial091().NotifyClose(make(chan *amqp091.Error, 1))
			conn := must(amqp10.Dial(t.Context(), "amqp://"+root.amqp, &amqp10.ConnOptions{SASLType: amqp10.SASLTypePlain("app", secret)}))(t)
			defer conn.Close()

			root.want(204, line, "")
			if reason := <-closed; reason == nil || !reason.Server {
				t.Errorf("AMQP 0-9-1 ended with %v, want the broker's reason", reason)
			}
			<-conn.Done()
			if conn.Err() == nil {
				t.Error("AMQP 1.0 ended without a reason")
			}
		})
	}
}
