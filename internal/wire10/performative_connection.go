package wire10

import "math"

// Open negotiates a connection.
type Open struct {
	ContainerID         string
	Hostname            string
	MaxFrameSize        uint32
	ChannelMax          uint16
	IdleTimeoutMillis   uint32
	OfferedCapabilities []Symbol
	DesiredCapabilities []Symbol
	Properties          Fields
}

// Append implements Performative.
func (p *Open) Append(dst []byte) []byte {
	w := beginFields(dst, DescOpen)
	w.string(p.ContainerID)
	w.nonemptyString(p.Hostname)
	w.uint(p.MaxFrameSize)
	w.optionalUshort(Some(p.ChannelMax))
	w.nonzeroUint(p.IdleTimeoutMillis)
	w.skip(2) // locales
	w.symbols(p.OfferedCapabilities)
	w.symbols(p.DesiredCapabilities)
	w.fields(p.Properties)
	return w.end()
}

// Decode implements Performative.
func (p *Open) Decode(d *Decoder) {
	outer := d.List()
	p.ContainerID = string(d.String())
	p.Hostname = string(d.String())
	p.MaxFrameSize = d.uintOr(math.MaxUint32)
	if p.ChannelMax = math.MaxUint16; !d.Null() {
		p.ChannelMax = d.Ushort()
	}
	p.IdleTimeoutMillis = d.Uint()
	d.Skip() // outgoing-locales
	d.Skip() // incoming-locales
	p.OfferedCapabilities = d.Symbols()
	p.DesiredCapabilities = d.Symbols()
	p.Properties = d.fields()
	d.Leave(outer)
}

// Begin starts a session.
type Begin struct {
	RemoteChannel  Optional[uint16]
	NextOutgoingID uint32
	IncomingWindow uint32
	OutgoingWindow uint32
	HandleMax      uint32
}

// Append implements Performative.
func (p *Begin) Append(dst []byte) []byte {
	w := beginFields(dst, DescBegin)
	w.optionalUshort(p.RemoteChannel)
	w.uint(p.NextOutgoingID)
	w.uint(p.IncomingWindow)
	w.uint(p.OutgoingWindow)
	w.uint(p.HandleMax)
	return w.end()
}

// Decode implements Performative.
func (p *Begin) Decode(d *Decoder) {
	outer := d.List()
	if p.RemoteChannel = (Optional[uint16]{}); !d.Null() {
		p.RemoteChannel = Some(d.Ushort())
	}
	p.NextOutgoingID = d.mandatory("next-outgoing-id").Uint()
	p.IncomingWindow = d.mandatory("incoming-window").Uint()
	p.OutgoingWindow = d.mandatory("outgoing-window").Uint()
	p.HandleMax = d.uintOr(math.MaxUint32)
	d.Leave(outer)
}

// End ends a session.
type End struct {
	Error *Error
}

// Append implements Performative.
func (p *End) Append(dst []byte) []byte {
	w := beginFields(dst, DescEnd)
	w.error(p.Error)
	return w.end()
}

// Decode implements Performative.
func (p *End) Decode(d *Decoder) {
	outer := d.List()
	p.Error = d.errorField()
	d.Leave(outer)
}

// Close ends a connection.
type Close struct {
	Error *Error
}

// Append implements Performative.
func (p *Close) Append(dst []byte) []byte {
	w := beginFields(dst, DescClose)
	w.error(p.Error)
	return w.end()
}

// Decode implements Performative.
func (p *Close) Decode(d *Decoder) {
	outer := d.List()
	p.Error = d.errorField()
	d.Leave(outer)
}
