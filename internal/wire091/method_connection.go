package wire091

// The methods of class connection.
type (
	ConnectionStart struct {
		VersionMajor, VersionMinor uint8
		ServerProperties           map[string]any
		Mechanisms, Locales        string
	}
	ConnectionStartOk struct {
		ClientProperties map[string]any
		Mechanism        string
		Response         string
		Locale           string
	}
	ConnectionTune struct {
		ChannelMax       uint16
		FrameMax         uint32
		HeartbeatSeconds uint16
	}
	ConnectionTuneOk struct {
		ChannelMax       uint16
		FrameMax         uint32
		HeartbeatSeconds uint16
	}
	ConnectionOpen         struct{ VirtualHost string }
	ConnectionOpenOk       struct{}
	ConnectionClose        struct{ Reply }
	ConnectionCloseOk      struct{}
	ConnectionBlocked      struct{ Reason string }
	ConnectionUnblocked    struct{}
	ConnectionUpdateSecret struct {
		Secret string
		Reason string
	}
	ConnectionUpdateSecretOk struct{}
)

func (m *ConnectionStart) fields(c *Codec) {
	c.id(10, 10).octet(&m.VersionMajor).octet(&m.VersionMinor).table(&m.ServerProperties).longstr(&m.Mechanisms).longstr(&m.Locales)
}
func (m *ConnectionStartOk) fields(c *Codec) {
	c.id(10, 11).table(&m.ClientProperties).shortstr(&m.Mechanism).longstr(&m.Response).shortstr(&m.Locale)
}
func (m *ConnectionTune) fields(c *Codec) {
	c.id(10, 30).short(&m.ChannelMax).long(&m.FrameMax).short(&m.HeartbeatSeconds)
}
func (m *ConnectionTuneOk) fields(c *Codec) {
	c.id(10, 31).short(&m.ChannelMax).long(&m.FrameMax).short(&m.HeartbeatSeconds)
}
func (m *ConnectionOpen) fields(c *Codec) {
	c.id(10, 40).shortstr(&m.VirtualHost).shortstr(new(string)).bits(new(bool))
}
func (*ConnectionOpenOk) fields(c *Codec)    { c.id(10, 41).shortstr(new(string)) }
func (m *ConnectionClose) fields(c *Codec)   { c.id(10, 50).reply(&m.Reply) }
func (*ConnectionCloseOk) fields(c *Codec)   { c.id(10, 51) }
func (m *ConnectionBlocked) fields(c *Codec) { c.id(10, 60).shortstr(&m.Reason) }
func (*ConnectionUnblocked) fields(c *Codec) { c.id(10, 61) }
func (m *ConnectionUpdateSecret) fields(c *Codec) {
	c.id(10, 70).longstr(&m.Secret).shortstr(&m.Reason)
}
func (*ConnectionUpdateSecretOk) fields(c *Codec) { c.id(10, 71) }

// The methods of class channel.
type (
	ChannelOpen    struct{}
	ChannelOpenOk  struct{}
	ChannelFlow    struct{ Active bool }
	ChannelFlowOk  struct{ Active bool }
	ChannelClose   struct{ Reply }
	ChannelCloseOk struct{}
)

func (*ChannelOpen) fields(c *Codec)     { c.id(20, 10).shortstr(new(string)) }
func (*ChannelOpenOk) fields(c *Codec)   { c.id(20, 11).longstr(new(string)) }
func (m *ChannelFlow) fields(c *Codec)   { c.id(20, 20).bits(&m.Active) }
func (m *ChannelFlowOk) fields(c *Codec) { c.id(20, 21).bits(&m.Active) }
func (m *ChannelClose) fields(c *Codec)  { c.id(20, 40).reply(&m.Reply) }
func (*ChannelCloseOk) fields(c *Codec)  { c.id(20, 41) }

// The methods of class access.
type (
	AccessRequest   struct{ Realm string }
	AccessRequestOk struct{ Ticket uint16 }
)

func (m *AccessRequest) fields(c *Codec)   { c.id(30, 10).shortstr(&m.Realm).bits(new(bool)) }
func (m *AccessRequestOk) fields(c *Codec) { c.id(30, 11).short(&m.Ticket) }
