package amqp091

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire091"
	"github.com/carbonmq/carbonmq/message"
)

type phase uint8

const (
	starting phase = iota
	awaitingStartOk
	refusingLogin // the answer is being held back
	awaitingTuneOk
	awaitingOpen
	opened
	awaitingCloseOk
)

// Capabilities that both sides announce.
const (
	capabilityCancelNotify = "consumer_cancel_notify"
	capabilityBlocked      = "connection.blocked"
	capabilityFailureClose = "authentication_failure_close"
)

var errNotOffered = errors.New("was not offered")

type handshake struct {
	// serving ends when the connection is told to stop, but not when the client hangs up.
	serving context.Context

	phase         phase
	login         broker.Login
	mechanism     string
	peer          message.Table // an excerpt of the client's properties
	product       string        // the name of its library
	tuned         wire091.ConnectionTuneOk
	cancelNotify  bool // the client understands a basic.cancel from us
	blockedNotify bool // and connection.blocked

	delay   listener.Penalty // the end of refusingLogin or awaitingCloseOk
	refusal wire091.Method   // nil for a client that expects only a hang-up
}

func (c *connection) sendStart() {
	properties := map[string]any{"capabilities": map[string]any{
		"publisher_confirms":         true,
		"exchange_exchange_bindings": true,
		"basic.nack":                 true,
		"consumer_priorities":        true,
		"direct_reply_to":            true,
		"per_consumer_qos":           true,
		capabilityCancelNotify:       true,
		capabilityBlocked:            true,
		capabilityFailureClose:       true,
	}}
	for name, value := range c.options.Broker.Identity().Properties() {
		properties[name] = value
	}
	mechanisms := "PLAIN AMQPLAIN ANONYMOUS"
	if !c.options.NoCertLogin && listener.OffersExternal(c.options.Broker, c.network, &c.options.Log) {
		mechanisms += " EXTERNAL"
	}
	c.phase = awaitingStartOk
	c.send(0, &wire091.ConnectionStart{
		VersionMinor: 9, ServerProperties: properties, Mechanisms: mechanisms, Locales: "en_US",
	})
}

func (c *connection) receiveHandshake(id wire091.MethodID, m wire091.Method) error {
	if m, ok := m.(*wire091.ConnectionStartOk); ok && c.phase == awaitingStartOk {
		c.receiveStartOk(id, m)
		return nil
	}
	if m, ok := m.(*wire091.ConnectionTuneOk); ok && c.phase == awaitingTuneOk {
		return c.receiveTuneOk(m)
	}
	if m, ok := m.(*wire091.ConnectionOpen); ok && c.phase == awaitingOpen {
		return c.receiveOpen(m)
	}
	return raise(wire091.CommandInvalid, "unexpected %v during the handshake", id)
}

func (c *connection) receiveStartOk(id wire091.MethodID, m *wire091.ConnectionStartOk) {
	capabilities, _ := m.ClientProperties["capabilities"].(map[string]any)
	c.cancelNotify = capabilities[capabilityCancelNotify] == true
	c.blockedNotify = capabilities[capabilityBlocked] == true
	product, _ := m.ClientProperties["product"].(string)
	c.product = listener.Clip(product)
	if name, ok := m.ClientProperties["connection_name"].(string); ok {
		c.options.Log = c.options.Log.With().Str("connection_name", listener.Clip(name)).Logger()
	}
	var err error
	c.login, err = c.authenticate(m.Mechanism, m.Response)
	if err != nil && c.serving.Err() != nil {
		c.Stop(context.Cause(c.serving)) // The client must not take its password for wrong.
		return
	}
	if err != nil {
		c.options.Log.Warn().Err(err).Msg("refusing an AMQP 0-9-1 login")
		// The specification allows no answer to a mechanism that was not offered.
		if capabilities[capabilityFailureClose] == true && !errors.Is(err, errNotOffered) {
			// The words are RabbitMQ's, which clients match on.
			c.refusal = &wire091.ConnectionClose{Reply: replyTo(id, raise(wire091.AccessRefused,
				"Login was refused using authentication mechanism %.40s. For details see the broker logfile.", m.Mechanism))}
		}
		c.phase = refusingLogin
		c.delay.Start(c.options.loginFailureDelay, c.socket.Wake)
		return
	}
	c.phase, c.mechanism, c.peer = awaitingTuneOk, m.Mechanism, listener.Excerpt(m.ClientProperties)
	c.send(0, &wire091.ConnectionTune{
		ChannelMax:       listener.MaxChannels,
		FrameMax:         c.options.MaxFrameBytes,
		HeartbeatSeconds: uint16(min(max(c.options.Heartbeat/time.Second, 1), math.MaxUint16)),
	})
}

func (c *connection) authenticate(mechanism, response string) (broker.Login, error) {
	b := c.options.Broker
	switch mechanism {
	case "PLAIN":
		return listener.AuthenticatePlain(c.serving, b, response, c.network.RemoteAddr())
	case "ANONYMOUS":
		return b.AuthenticateAnonymous(c.network.RemoteAddr())
	case "EXTERNAL":
		user, certified := listener.Certified(c.network)
		if certified && !c.options.NoCertLogin {
			return b.AuthenticateExternal(user, c.network.RemoteAddr())
		}
	case "AMQPLAIN":
		entries, err := wire091.ReadEntries([]byte(response))
		user, hasUser := entries["LOGIN"].(string)
		password, hasPassword := entries["PASSWORD"].(string)
		if err != nil || !hasUser || !hasPassword { // err could quote the password
			return broker.Login{}, raise(wire091.AccessRefused, "the AMQPLAIN response does not hold the strings LOGIN and PASSWORD")
		}
		return b.AuthenticateContext(c.serving, user, password, c.network.RemoteAddr())
	}
	return broker.Login{}, fmt.Errorf("mechanism %.40q %w", mechanism, errNotOffered)
}

func (c *connection) receiveTuneOk(m *wire091.ConnectionTuneOk) error {
	switch {
	case m.ChannelMax == 0 || m.ChannelMax > listener.MaxChannels:
		return raise(wire091.NotAllowed, "channel-max is %d: choose from 1 to %d", m.ChannelMax, listener.MaxChannels)
	case m.FrameMax < wire091.MinFrameMax || m.FrameMax > c.options.MaxFrameBytes:
		return raise(wire091.NotAllowed, "frame-max is %d: choose from %d to %d", m.FrameMax, wire091.MinFrameMax, c.options.MaxFrameBytes)
	}
	c.phase, c.tuned = awaitingOpen, *m
	return nil
}

func (c *connection) receiveOpen(m *wire091.ConnectionOpen) error {
	heartbeat := time.Duration(c.tuned.HeartbeatSeconds) * time.Second
	description := broker.Connection{
		VirtualHost: m.VirtualHost, Waker: c.socket, Stop: c.stop,
		Protocol: "AMQP 0-9-1", Mechanism: c.mechanism, Properties: c.peer,
		Heartbeat: heartbeat, FrameMax: c.tuned.FrameMax, ChannelMax: c.tuned.ChannelMax,
	}
	listener.Describe(&description, c.network)
	client, err := c.options.Broker.Connect(c.login, description)
	if broker.CodeOf(err) != 0 {
		return raise(wire091.NotAllowed, "%v", err)
	} else if err != nil {
		return err
	}
	c.phase, c.client, c.batch, c.channels = opened, client, client.NewBatch(), map[uint16]*channel{}
	c.alarm = client.Alarm()
	c.send(0, &wire091.ConnectionOpenOk{})
	c.socket.Established(socket.Liveness{
		IdleTimeout:       2 * heartbeat,
		Heartbeat:         []byte(wire091.HeartbeatFrame),
		HeartbeatInterval: heartbeat / 2,
	})
	c.options.Log.Debug().Str("user", client.User()).Str("vhost", client.VirtualHost()).Msg("AMQP 0-9-1 connection opened")
	return nil
}
