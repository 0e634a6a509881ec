package amqp091

import (
	"testing"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	wire "github.com/carbonmq/carbonmq/internal/wire091"
)

// Clients compare these texts with RabbitMQ's, some of them whole.
func TestRefusalsThatClientsMatchOnHaveRabbitMQsWords(t *testing.T) {
	t.Parallel()
	r := newRigWith(t, broker.Options{}, Options{loginFailureDelay: time.Millisecond})
	_, _, err := r.admin.DeclareQueue(broker.QueueSpec{Name: "mine", Exclusive: true})
	check(t, err)
	for _, name := range []string{"mine", "q"} {
		p := r.open()
		p.send(&wire.QueueDeclare{Queue: name, Exclusive: true})
		equal(t, expect[*wire.ChannelClose](p).Text, "RESOURCE_LOCKED - cannot obtain exclusive access to locked queue '"+name+
			"' in vhost '/'. It could be originally declared on another connection or the exclusive property value "+
			"does not match that of the original declaration.")
	}

	p := r.open()
	p.send(&wire.BasicPublish{Immediate: true})
	p.channel = 0
	equal(t, expect[*wire.ConnectionClose](p).Text, "NOT_IMPLEMENTED - immediate=true")

	p = r.dial()
	p.send(&wire.ConnectionStartOk{ClientProperties: guest.ClientProperties, Mechanism: "PLAIN", Response: "\x00guest\x00wrong"})
	equal(t, expect[*wire.ConnectionClose](p).Text,
		"ACCESS_REFUSED - Login was refused using authentication mechanism PLAIN. For details see the broker logfile.")
}
