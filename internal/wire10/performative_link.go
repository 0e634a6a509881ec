package wire10

// Role is the end of a link that a performative comes from.
type Role bool

// The roles.
const (
	RoleSender   Role = false
	RoleReceiver Role = true
)

// SenderSettleMode says whether a link's transfers are sent settled.
type SenderSettleMode uint8

// The sender settle modes.
const (
	SendUnsettled SenderSettleMode = iota
	SendSettled
	SendMixed
)

// ReceiverSettleMode says whether a receiver waits for the sender to settle.
type ReceiverSettleMode uint8

// The receiver settle modes.
const (
	ReceiveFirst ReceiverSettleMode = iota
	ReceiveSecond
)

// Attach starts a link.
type Attach struct {
	Name                 string
	Handle               uint32
	Role                 Role
	SenderSettleMode     Optional[SenderSettleMode] // absent means SendMixed
	ReceiverSettleMode   ReceiverSettleMode
	Source               *Source
	Target               *Target
	Unsettled            Fields
	IncompleteUnsettled  bool
	InitialDeliveryCount Optional[uint32]
	MaxMessageSize       uint64 // zero means no limit
	Properties           Fields
}

// Append implements Performative.
func (p *Attach) Append(dst []byte) []byte {
	w := beginFields(dst, DescAttach)
	w.string(p.Name)
	w.uint(p.Handle)
	w.bool(bool(p.Role))
	if w.next(p.SenderSettleMode.Set) {
		w.buf = AppendUbyte(w.buf, uint8(p.SenderSettleMode.Value))
	}
	w.ubyte(uint8(p.ReceiverSettleMode))
	if w.next(p.Source != nil) {
		w.buf = p.Source.append(w.buf)
	}
	if w.next(p.Target != nil) {
		w.buf = p.Target.append(w.buf)
	}
	w.fields(p.Unsettled)
	w.flag(p.IncompleteUnsettled)
	w.optionalUint(p.InitialDeliveryCount)
	if w.next(p.MaxMessageSize != 0) {
		w.buf = AppendUlong(w.buf, p.MaxMessageSize)
	}
	w.skip(2) // capabilities
	w.fields(p.Properties)
	return w.end()
}

// Decode implements Performative.
func (p *Attach) Decode(d *Decoder) {
	outer := d.List()
	p.Name = string(d.mandatory("name").String())
	p.Handle = d.mandatory("handle").Uint()
	p.Role = Role(d.mandatory("role").Bool())
	if p.SenderSettleMode = (Optional[SenderSettleMode]{}); !d.Null() {
		p.SenderSettleMode = Some(SenderSettleMode(d.Ubyte()))
	}
	p.ReceiverSettleMode = ReceiverSettleMode(d.Ubyte())
	if p.SenderSettleMode.Value > SendMixed || p.ReceiverSettleMode > ReceiveSecond {
		d.Failf("no such settle modes: snd-settle-mode %d, rcv-settle-mode %d", p.SenderSettleMode.Value, p.ReceiverSettleMode)
	}
	p.Source = d.source()
	p.Target = d.target()
	p.Unsettled = d.fields()
	p.IncompleteUnsettled = d.Bool()
	p.InitialDeliveryCount = d.optionalUint()
	p.MaxMessageSize = d.Ulong()
	d.Skip() // offered-capabilities
	d.Skip() // desired-capabilities
	p.Properties = d.fields()
	d.Leave(outer)
}

// Detach ends a link.
type Detach struct {
	Handle uint32
	Closed bool
	Error  *Error
}

// Append implements Performative.
func (p *Detach) Append(dst []byte) []byte {
	w := beginFields(dst, DescDetach)
	w.uint(p.Handle)
	w.flag(p.Closed)
	w.error(p.Error)
	return w.end()
}

// Decode implements Performative.
func (p *Detach) Decode(d *Decoder) {
	outer := d.List()
	p.Handle = d.mandatory("handle").Uint()
	p.Closed = d.Bool()
	p.Error = d.errorField()
	d.Leave(outer)
}
