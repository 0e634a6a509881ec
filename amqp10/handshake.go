package amqp10

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

const (
	mechanismPlain     wire10.Symbol = "PLAIN"
	mechanismAnonymous wire10.Symbol = "ANONYMOUS"
	mechanismExternal  wire10.Symbol = "EXTERNAL"

	// minPeerIdleTimeout keeps a client from having us do nothing but heartbeat.
	minPeerIdleTimeout = time.Second
)

type phase uint8

const (
	awaitingHeader phase = iota
	awaitingSASLInit
	awaitingSASLResponse
	refusingLogin // the outcome is being held back
	awaitingAMQPHeader
	awaitingOpen
	opened
)

func (p phase) frameType() wire10.FrameType {
	if p < awaitingOpen {
		return wire10.FrameSASL
	}
	return wire10.FrameAMQP
}

type handshake struct {
	// serving ends when the connection is told to stop, but not when the client hangs up.
	serving context.Context

	phase     phase
	login     *broker.Login // nil if the client skipped the SASL layer
	mechanism wire10.Symbol
	penalty   listener.Penalty
}

func (c *connection) receiveHeader(data []byte) (consumed int) {
	if len(data) < len(wire10.HeaderAMQP) {
		return 0
	}
	header, ours := string(data[:len(wire10.HeaderAMQP)]), wire10.HeaderAMQP
	if c.phase == awaitingHeader && header != wire10.HeaderAMQP {
		ours = wire10.HeaderSASL
	}
	out := c.socket.Outbox()
	out.Bytes = append(out.Bytes, ours...)
	switch {
	case header != ours:
		c.close(wire10.Errorf(wire10.CondFramingError, "unsupported protocol header %q", header))
	case header == wire10.HeaderSASL:
		c.phase = awaitingSASLInit
		c.sendSASL(&wire10.SASLMechanisms{Mechanisms: c.mechanisms()})
	default:
		c.phase = awaitingOpen
	}
	return len(header)
}

func (c *connection) mechanisms() []wire10.Symbol {
	if !c.options.NoCertLogin && listener.OffersExternal(c.options.Broker, c.network, &c.options.Log) {
		// Clients that take the first one they know must not end up as guest.
		return []wire10.Symbol{mechanismPlain, mechanismExternal, mechanismAnonymous}
	}
	return []wire10.Symbol{mechanismPlain, mechanismAnonymous}
}

func (c *connection) receiveHandshake(f wire10.Frame) {
	p, _, err := wire10.DecodePerformative(f.Body)
	if err != nil {
		c.close(decodeError(err))
	} else if init, ok := p.(*wire10.SASLInit); ok && c.phase == awaitingSASLInit {
		c.receiveSASLInit(init)
	} else if response, ok := p.(*wire10.SASLResponse); ok && c.phase == awaitingSASLResponse {
		c.concludeSASL(c.authenticatePlain(response.Response))
	} else if open, ok := p.(*wire10.Open); ok && c.phase == awaitingOpen {
		c.receiveOpen(open)
	} else {
		c.close(wire10.Errorf(wire10.CondIllegalState, "unexpected frame before open"))
	}
}

func (c *connection) receiveSASLInit(p *wire10.SASLInit) {
	c.mechanism = p.Mechanism
	user, certified := listener.Certified(c.network)
	switch {
	case p.Mechanism == mechanismExternal && certified && !c.options.NoCertLogin:
		c.concludeSASL(c.options.Broker.AuthenticateExternal(user, c.network.RemoteAddr()))
	case p.Mechanism == mechanismAnonymous:
		c.concludeSASL(c.options.Broker.AuthenticateAnonymous(c.network.RemoteAddr()))
	case p.Mechanism != mechanismPlain:
		c.concludeSASL(broker.Login{}, wire10.Errorf(wire10.CondNotImplemented, "SASL mechanism %.40q was not offered", p.Mechanism))
	case p.InitialResponse == nil:
		c.phase = awaitingSASLResponse
		c.sendSASL(&wire10.SASLChallenge{Challenge: []byte{}})
	default:
		c.concludeSASL(c.authenticatePlain(p.InitialResponse))
	}
}

func (c *connection) authenticatePlain(response []byte) (broker.Login, error) {
	return listener.AuthenticatePlain(c.serving, c.options.Broker, string(response), c.network.RemoteAddr())
}

func (c *connection) concludeSASL(login broker.Login, err error) {
	if err != nil && c.serving.Err() != nil {
		c.Stop(context.Cause(c.serving)) // The client must not take its password for wrong.
		return
	}
	if err != nil {
		c.options.Log.Warn().Err(err).Msg("refusing an AMQP 1.0 login")
		c.phase = refusingLogin
		c.penalty.Start(c.options.loginFailureDelay, c.socket.Wake)
		return
	}
	c.phase, c.login = awaitingAMQPHeader, &login
	c.sendSASL(&wire10.SASLOutcome{Code: wire10.SASLOK})
}

func (c *connection) continueHandshake() {
	if c.penalty.Over() {
		c.close(nil)
	}
}

func (c *connection) receiveOpen(p *wire10.Open) {
	peerIdleTimeout := time.Duration(p.IdleTimeoutMillis) * time.Millisecond
	switch {
	case p.MaxFrameSize < wire10.MinMaxFrameBytes:
		c.close(wire10.Errorf(wire10.CondInvalidField, "max-frame-size %d is below the minimum of %d", p.MaxFrameSize, wire10.MinMaxFrameBytes))
		return
	case peerIdleTimeout > 0 && peerIdleTimeout < minPeerIdleTimeout:
		c.close(wire10.Errorf(wire10.CondInvalidField, "idle-time-out %v is below the minimum of %v", peerIdleTimeout, minPeerIdleTimeout))
		return
	}
	c.peerFrameBytes, c.channelMax = p.MaxFrameSize, min(p.ChannelMax, listener.MaxChannels-1)
	client, err := c.connect(p)
	if err != nil {
		c.close(translate(err))
		return
	}
	c.phase, c.client, c.batch, c.sessions = opened, client, client.NewBatch(), map[uint16]*session{}
	c.followAlarm()
	c.sendOpen()
	c.socket.Established(socket.Liveness{
		IdleTimeout:       2 * c.options.IdleTimeout,
		Heartbeat:         []byte(wire10.EmptyFrame),
		HeartbeatInterval: peerIdleTimeout * 2 / 5, // a late one is still within half
	})
	c.options.Log.Debug().Str("user", client.User()).Str("vhost", client.VirtualHost()).Msg("AMQP 1.0 connection opened")
}

func (c *connection) connect(p *wire10.Open) (*broker.Client, error) {
	if c.login == nil {
		login, err := c.options.Broker.AuthenticateAnonymous(c.network.RemoteAddr())
		if err != nil {
			return nil, err
		}
		c.login, c.mechanism = &login, mechanismAnonymous
	}
	vhost, named := strings.CutPrefix(p.Hostname, "vhost:")
	if !named {
		vhost = "/"
	}
	description := broker.Connection{
		VirtualHost: vhost, Waker: c.socket, Stop: c.stop,
		Protocol: "AMQP 1.0", Mechanism: string(c.mechanism), Properties: excerpt(p.Properties),
		Heartbeat: c.options.IdleTimeout, FrameMax: c.options.MaxFrameBytes, ChannelMax: c.channelMax,
	}
	description.Properties["container_id"] = listener.Clip(p.ContainerID)
	listener.Describe(&description, c.network)
	return c.options.Broker.Connect(*c.login, description)
}

// excerpt is what operators are shown of the properties of an open or an attach.
func excerpt(properties wire10.Fields) message.Table {
	table := message.Table{}
	for _, pair := range properties.Map() {
		name, _ := wire10.Plain(pair.Key)
		text, named := name.(string)
		if value, ok := wire10.Plain(pair.Value); ok && named {
			table[text] = value
		}
	}
	return listener.Excerpt(table)
}

func (c *connection) sendOpen() {
	identity := c.options.Broker.Identity()
	named := identity.Properties()
	var properties wire10.Map
	for _, name := range slices.Sorted(maps.Keys(named)) {
		properties = append(properties, wire10.Pair{Key: wire10.Symbol(name), Value: named[name]})
	}
	open := &wire10.Open{
		ContainerID:         identity.ClusterName,
		MaxFrameSize:        c.options.MaxFrameBytes,
		ChannelMax:          c.channelMax,
		IdleTimeoutMillis:   uint32(min(c.options.IdleTimeout.Milliseconds(), math.MaxUint32)),
		OfferedCapabilities: []wire10.Symbol{"LINK_PAIR_V1_0", "ANONYMOUS-RELAY"},
		Properties:          wire10.EncodeFields(properties),
	}
	if !c.fits(open) {
		open.Properties = nil
	}
	c.send(0, open)
}
