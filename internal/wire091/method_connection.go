package wire091

// ConnectionStart opens the handshake with what the server offers.
type ConnectionStart struct {
	VersionMajor, VersionMinor uint8
	ServerProperties           map[string]any
	Mechanisms, Locales        string
}

func (m *ConnectionStart) fields(c *Codec) {
	c.id(10, 10).octet(&m.VersionMajor).octet(&m.VersionMinor).table(&m.ServerProperties).longstr(&m.Mechanisms).longstr(&m.Locales)
}

// ConnectionStartOk logs in.
type ConnectionStartOk struct {
	ClientProperties map[string]any
	Mechanism        string
	Response         string
	Locale           string
}

func (m *ConnectionStartOk) fields(c *Codec) {
	c.id(10, 11).table(&m.ClientProperties).shortstr(&m.Mechanism).longstr(&m.Response).shortstr(&m.Locale)
}

// ConnectionTune offers limits.
type ConnectionTune struct {
	ChannelMax       uint16
	FrameMax         uint32
	HeartbeatSeconds uint16
}

func (m *ConnectionTune) fields(c *Codec) {
	c.id(10, 30).short(&m.ChannelMax).long(&m.FrameMax).short(&m.HeartbeatSeconds)
}

// ConnectionTuneOk settles the limits.
type ConnectionTuneOk struct {
	ChannelMax       uint16
	FrameMax         uint32
	HeartbeatSeconds uint16
}

func (m *ConnectionTuneOk) fields(c *Codec) {
	c.id(10, 31).short(&m.ChannelMax).long(&m.FrameMax).short(&m.HeartbeatSeconds)
}

// ConnectionOpen enters a virtual host.
type ConnectionOpen struct{ VirtualHost string }

func (m *ConnectionOpen) fields(c *Codec) {
	c.id(10, 40).shortstr(&m.VirtualHost).shortstr(new(string)).bits(new(bool))
}

// ConnectionOpenOk answers ConnectionOpen.
type ConnectionOpenOk struct{}

func (*ConnectionOpenOk) fields(c *Codec) { c.id(10, 41).shortstr(new(string)) }

// ConnectionClose ends the connection.
type ConnectionClose struct{ Reply }

func (m *ConnectionClose) fields(c *Codec) { c.id(10, 50).reply(&m.Reply) }

// ConnectionCloseOk answers ConnectionClose.
type ConnectionCloseOk struct{}

func (*ConnectionCloseOk) fields(c *Codec) { c.id(10, 51) }

// ConnectionBlocked says that its sender has stopped reading.
type ConnectionBlocked struct{ Reason string }

func (m *ConnectionBlocked) fields(c *Codec) { c.id(10, 60).shortstr(&m.Reason) }

// ConnectionUnblocked revokes ConnectionBlocked.
type ConnectionUnblocked struct{}

func (*ConnectionUnblocked) fields(c *Codec) { c.id(10, 61) }

// ConnectionUpdateSecret renews a credential that expires.
type ConnectionUpdateSecret struct {
	Secret string
	Reason string
}

func (m *ConnectionUpdateSecret) fields(c *Codec) {
	c.id(10, 70).longstr(&m.Secret).shortstr(&m.Reason)
}

// ConnectionUpdateSecretOk answers ConnectionUpdateSecret.
type ConnectionUpdateSecretOk struct{}

func (*ConnectionUpdateSecretOk) fields(c *Codec) { c.id(10, 71) }

// ChannelOpen opens the channel of its frame.
type ChannelOpen struct{}

func (*ChannelOpen) fields(c *Codec) { c.id(20, 10).shortstr(new(string)) }

// ChannelOpenOk answers ChannelOpen.
type ChannelOpenOk struct{}

func (*ChannelOpenOk) fields(c *Codec) { c.id(20, 11).longstr(new(string)) }

// ChannelFlow pauses or resumes content.
type ChannelFlow struct{ Active bool }

func (m *ChannelFlow) fields(c *Codec) { c.id(20, 20).bits(&m.Active) }

// ChannelFlowOk answers ChannelFlow.
type ChannelFlowOk struct{ Active bool }

func (m *ChannelFlowOk) fields(c *Codec) { c.id(20, 21).bits(&m.Active) }

// ChannelClose ends a channel.
type ChannelClose struct{ Reply }

func (m *ChannelClose) fields(c *Codec) { c.id(20, 40).reply(&m.Reply) }

// ChannelCloseOk answers ChannelClose.
type ChannelCloseOk struct{}

func (*ChannelCloseOk) fields(c *Codec) { c.id(20, 41) }

// AccessRequest is obsolete, but clients of AMQP 0-8 descent still send it.
type AccessRequest struct{ Realm string }

func (m *AccessRequest) fields(c *Codec) { c.id(30, 10).shortstr(&m.Realm).bits(new(bool)) }

// AccessRequestOk answers AccessRequest.
type AccessRequestOk struct{ Ticket uint16 }

func (m *AccessRequestOk) fields(c *Codec) { c.id(30, 11).short(&m.Ticket) }
