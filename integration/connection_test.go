package integration

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestHealthNeedsNoLogin(t *testing.T) {
	t.Parallel()
	request, err := http.NewRequestWithContext(harness.Context(t), http.MethodGet, httpURL+"/healthz", nil)
	harness.Must(t, err)
	response, err := http.DefaultClient.Do(request)
	harness.Must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("GET /healthz: %s", response.Status)
	}
}

func TestBrokerIntroducesItself(t *testing.T) {
	t.Parallel()
	properties := dial(t).Conn.Properties()
	for _, key := range words("product version carbonmq_version node") {
		if text, _ := properties[key].(string); text == "" {
			t.Errorf("property %s is %#v, want a string", key, properties[key])
		}
	}
	if properties["product"] != "CarbonMQ" || properties["version"] != "4.3.0" {
		t.Errorf("the broker is %v %v, want CarbonMQ 4.3.0", properties["product"], properties["version"])
	}
}

func TestWrongPasswordIsRefused(t *testing.T) {
	t.Parallel()
	wrong := *amqpURL
	wrong.User = url.UserPassword(amqpURL.User.Username(), harness.Unique("wrong"))
	ctx := harness.Context(t)
	conn, err := amqp.Dial(ctx, wrong.String(), nil)
	if err == nil {
		conn.Close()
	}
	if err == nil || ctx.Err() != nil {
		t.Fatalf("got %v, want a refusal", err)
	}
}

func TestHeartbeatsKeepAnIdleConsumerConnected(t *testing.T) {
	t.Parallel()
	// go-amqp advertises half of this, and hangs up after all of it.
	const silence = 4 * time.Second
	c := dial(t)
	address, queue := delayedQueue(c)
	idle := harness.Dial(t, amqpURL.String(), &amqp.ConnOptions{IdleTimeout: silence})
	receiver := idle.Receiver(queue, 1)
	c.Publish(address, harness.Delayed("worth the wait", silence+500*time.Millisecond))
	wantBody(t, idle.Receive(receiver), "worth the wait")
}
