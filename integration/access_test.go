package integration

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// callAPI makes a request as the administrator, which must succeed.
func callAPI(t *testing.T, method, path string, body table) []byte {
	t.Helper()
	encoded, err := json.Marshal(body)
	harness.Must(t, err)
	if body == nil {
		encoded = nil
	}
	request, err := http.NewRequestWithContext(harness.Context(t), method, httpURL+"/api/"+path, bytes.NewReader(encoded))
	harness.Must(t, err)
	password, _ := amqpURL.User.Password()
	request.SetBasicAuth(amqpURL.User.Username(), password)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	harness.Must(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	harness.Must(t, err)
	if response.StatusCode >= http.StatusMultipleChoices && (method != http.MethodDelete || response.StatusCode != http.StatusNotFound) {
		t.Fatalf("%s %s: %s %s", method, path, response.Status, answer)
	}
	return answer
}

// listed returns the only entry of a listing that has a value, or nil.
func listed(t *testing.T, path, key, value string) table {
	t.Helper()
	var entries []table
	harness.Must(t, json.Unmarshal(callAPI(t, http.MethodGet, path, nil), &entries))
	if i := slices.IndexFunc(entries, func(e table) bool { return e[key] == value }); i >= 0 {
		return entries[i]
	}
	return nil
}

func wantFields(t *testing.T, got any, want table) {
	t.Helper()
	fields, _ := got.(table)
	for key, value := range want {
		if fields[key] != value {
			t.Errorf("%s is %#v, want %#v, in %v", key, fields[key], value, got)
		}
	}
}

// newUser makes a user who may do everything in the default virtual host.
func newUser(t *testing.T) (name, login string) {
	t.Helper()
	name = harness.Unique("user")
	callAPI(t, http.MethodPut, "users/"+name, table{"password": "open sesame", "tags": ""})
	t.Cleanup(func() { callAPI(t, http.MethodDelete, "users/"+name, nil) })
	callAPI(t, http.MethodPut, "permissions/%2F/"+name, table{"configure": ".*", "write": ".*", "read": ".*"})
	u := *amqpURL
	u.User = url.UserPassword(name, "open sesame")
	return name, u.String()
}

func TestTopicPermissionHoldsForEveryCopy(t *testing.T) {
	t.Parallel()
	admin := dial(t)
	exchange := admin.Exchange("topic", nil)
	queue := admin.BoundQueue(exchange, "#")
	user, login := newUser(t)
	callAPI(t, http.MethodPut, "topic-permissions/%2F/"+user, table{"exchange": exchange, "write": `^ok\..*`, "read": ".*"})

	for _, header := range words("CC BCC") {
		channel := harness.Dial091(t, login)
		channel.WantConfirmed(exchange, "ok.1", harness.Persistent("allowed", amqp091.Table{header: []any{"ok.2"}}))
		_, err := channel.Send(exchange, "ok.1", harness.Persistent("forbidden", amqp091.Table{header: []any{"ok.2", "no.1"}}))
		harness.WantReply(t, err, amqp091.AccessRefused, exchange)
		admin.WantQueue(queue, "allowed")
	}
	for _, annotation := range words("x-cc x-bcc") {
		c := harness.Dial(t, login, nil)
		sender := c.Sender(harness.ExchangeAddress(exchange, "ok.1"))
		harness.WantAccepted(t, c.Transfer(sender, harness.Annotated("allowed", amqp.Annotations{annotation: []any{"ok.2"}})))
		err := sender.Send(harness.Context(t), harness.Annotated("forbidden", amqp.Annotations{annotation: []any{"ok.2", "no.1"}}), nil)
		harness.WantCondition(t, err, amqp.ErrCondUnauthorizedAccess)
		admin.WantQueue(queue, "allowed")
	}
}

func TestOpenConnectionsAreForcedShut(t *testing.T) {
	t.Parallel()
	for name, path := range map[string]string{
		"by an operator":      "connections/username/",
		"with the permission": "permissions/%2F/",
		"with the user":       "users/",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			user, login := newUser(t)
			closed := harness.Dial091(t, login).NotifyClose(make(chan *amqp091.Error, 1))
			conn := harness.Dial(t, login, nil).Conn
			callAPI(t, http.MethodDelete, path+user, nil)
			harness.WantReply(t, <-closed, amqp091.ConnectionForced)
			<-conn.Done()
			harness.WantCondition(t, conn.Err(), amqp.ErrCondConnectionForced)
		})
	}
}

func TestUserLimitsRefuseByName(t *testing.T) {
	t.Parallel()
	user, login := newUser(t)
	ctx := harness.Context(t)
	callAPI(t, http.MethodPut, "user-limits/"+user+"/max-connections", table{"value": 2})
	callAPI(t, http.MethodPut, "user-limits/"+user+"/max-channels", table{"value": 1})
	old, err := amqp091.Dial(login)
	harness.Must(t, err)
	defer old.Close()
	conn, err := amqp.Dial(ctx, login, nil)
	harness.Must(t, err)
	defer conn.Close()

	if _, err = amqp091.Dial(login); err == nil {
		t.Error("a third connection was let in")
	}
	third, err := amqp.Dial(ctx, login, nil)
	harness.Must(t, err) // the refusal follows an open
	<-third.Done()
	harness.WantCondition(t, third.Err(), amqp.ErrCondResourceLimitExceeded)

	channel, err := old.Channel()
	harness.Must(t, err)
	session, err := conn.NewSession(ctx, nil)
	if err == nil {
		_, err = session.NewSender(ctx, "", nil)
	}
	harness.WantCondition(t, err, amqp.ErrCondResourceLimitExceeded)

	harness.Must(t, channel.Close())
	session, err = conn.NewSession(ctx, nil)
	harness.Must(t, err)
	_, err = session.NewSender(ctx, "", nil)
	harness.Must(t, err)
	_, err = old.Channel()
	harness.WantReply(t, err, amqp091.NotAllowed, "max-channels")
}

func TestOperatorsSeeAnAMQP091Client(t *testing.T) {
	t.Parallel()
	admin := dial(t)
	queue := admin.Queue(nil)
	admin.Fill(queue, "m")
	user, login := newUser(t)
	conn, err := amqp091.DialConfig(login, amqp091.Config{Properties: amqp091.Table{"connection_name": strings.Repeat("n", 300)}})
	harness.Must(t, err)
	defer conn.Close()
	harness.Must(t, conn.UpdateSecret("anything", "a password does not expire"))
	channel, err := conn.Channel()
	harness.Must(t, err)
	harness.Must(t, channel.Confirm(false))
	harness.Must(t, channel.Qos(7, 0, false))
	deliveries, err := channel.Consume(queue, user, false, false, false, false, amqp091.Table{"x-priority": 3})
	harness.Must(t, err)
	<-deliveries

	connection := listed(t, "connections", "user", user)
	wantFields(t, connection, table{"protocol": "AMQP 0-9-1", "auth_mechanism": "PLAIN", "ssl": false, "channels": 1.0})
	wantFields(t, connection["client_properties"], table{"connection_name": strings.Repeat("n", 255)})
	wantFields(t, listed(t, "channels", "user", user), table{
		"confirm": true, "prefetch_count": 7.0, "messages_unacknowledged": 1.0, "consumer_count": 1.0,
	})
	wantFields(t, listed(t, "consumers", "consumer_tag", user)["arguments"], table{"x-priority": 3.0})
}

func TestOperatorsSeeAnAMQP10Client(t *testing.T) {
	t.Parallel()
	admin := dial(t)
	queue := admin.Queue(nil)
	admin.Fill(queue, "m")
	user, login := newUser(t)
	ctx := harness.Context(t)
	conn, err := amqp.Dial(ctx, login, &amqp.ConnOptions{ContainerID: "till 4", Properties: table{"product": "shop"}})
	harness.Must(t, err)
	defer conn.Close()
	session, err := conn.NewSession(ctx, nil)
	harness.Must(t, err)
	receiver, err := session.NewReceiver(ctx, harness.QueueAddress(queue), &amqp.ReceiverOptions{
		Name: user, Properties: table{"rabbitmq:priority": int32(3)},
	})
	harness.Must(t, err)
	admin.Receive(receiver)

	connection := listed(t, "connections", "user", user)
	wantFields(t, connection, table{"protocol": "AMQP 1.0", "auth_mechanism": "PLAIN", "ssl": false, "channels": 1.0})
	wantFields(t, connection, table{"container_id": "till 4"})
	wantFields(t, connection["client_properties"], table{"product": "shop", "container_id": "till 4"})
	wantFields(t, listed(t, "channels", "user", user), table{"messages_unacknowledged": 1.0, "consumer_count": 1.0})
	wantFields(t, listed(t, "consumers", "consumer_tag", user)["arguments"], table{"rabbitmq:priority": 3.0})
}
