package wire10

// Flow carries a session's windows and, if it has a Handle, a link's credit.
type Flow struct {
	NextIncomingID Optional[uint32]
	IncomingWindow uint32
	NextOutgoingID uint32
	OutgoingWindow uint32
	Handle         Optional[uint32]
	DeliveryCount  Optional[uint32]
	LinkCredit     Optional[uint32]
	Available      Optional[uint32]
	Drain          bool
	Echo           bool
	Properties     Fields
}

// Append implements Performative.
func (p *Flow) Append(dst []byte) []byte {
	w := beginFields(dst, DescFlow)
	w.optionalUint(p.NextIncomingID)
	w.uint(p.IncomingWindow)
	w.uint(p.NextOutgoingID)
	w.uint(p.OutgoingWindow)
	w.optionalUint(p.Handle)
	w.optionalUint(p.DeliveryCount)
	w.optionalUint(p.LinkCredit)
	w.optionalUint(p.Available)
	w.flag(p.Drain)
	w.flag(p.Echo)
	w.fields(p.Properties)
	return w.end()
}

// Decode implements Performative.
func (p *Flow) Decode(d *Decoder) {
	outer := d.List()
	p.NextIncomingID = d.optionalUint()
	p.IncomingWindow = d.mandatory("incoming-window").Uint()
	p.NextOutgoingID = d.mandatory("next-outgoing-id").Uint()
	p.OutgoingWindow = d.mandatory("outgoing-window").Uint()
	p.Handle = d.optionalUint()
	p.DeliveryCount = d.optionalUint()
	p.LinkCredit = d.optionalUint()
	p.Available = d.optionalUint()
	p.Drain = d.Bool()
	p.Echo = d.Bool()
	p.Properties = d.fields()
	d.Leave(outer)
}

// Transfer precedes a message, or a part of one, in its frame. Only a
// delivery's first transfer needs the id, the tag and the format.
type Transfer struct {
	Handle        uint32
	DeliveryID    Optional[uint32]
	DeliveryTag   []byte
	MessageFormat Optional[uint32]
	Settled       bool
	More          bool
	SettleFirst   bool // rcv-settle-mode is first, whatever that of the link
	State         DeliveryState
	Resume        bool
	Aborted       bool
}

// Append implements Performative.
func (p *Transfer) Append(dst []byte) []byte {
	w := beginFields(dst, DescTransfer)
	w.uint(p.Handle)
	w.optionalUint(p.DeliveryID)
	w.binary(p.DeliveryTag)
	w.optionalUint(p.MessageFormat)
	w.bool(p.Settled)
	w.flag(p.More)
	if w.next(p.SettleFirst) {
		w.buf = AppendUbyte(w.buf, uint8(ReceiveFirst))
	}
	w.state(&p.State)
	w.flag(p.Resume)
	w.flag(p.Aborted)
	return w.end()
}

// Decode implements Performative.
func (p *Transfer) Decode(d *Decoder) {
	*p = Transfer{}
	outer := d.List()
	p.Handle = d.mandatory("handle").Uint()
	p.DeliveryID = d.optionalUint()
	p.DeliveryTag = d.Binary()
	p.MessageFormat = d.optionalUint()
	p.Settled = d.Bool()
	if d.More() { // most transfers end before this
		p.More = d.Bool()
		p.SettleFirst = !d.Null() && ReceiverSettleMode(d.Ubyte()) == ReceiveFirst
		p.State.decode(d)
		p.Resume = d.Bool()
		p.Aborted = d.Bool()
	}
	d.Leave(outer)
}

// Disposition reports on the deliveries from First to Last, inclusive.
type Disposition struct {
	Role        Role
	First, Last uint32
	Settled     bool
	State       DeliveryState
}

// Append implements Performative.
func (p *Disposition) Append(dst []byte) []byte {
	w := beginFields(dst, DescDisposition)
	w.bool(bool(p.Role))
	w.uint(p.First)
	w.optionalUint(Optional[uint32]{p.Last, p.Last != p.First})
	w.bool(p.Settled)
	w.state(&p.State)
	return w.end()
}

// Decode implements Performative.
func (p *Disposition) Decode(d *Decoder) {
	outer := d.List()
	p.Role = Role(d.mandatory("role").Bool())
	p.First = d.mandatory("first").Uint()
	p.Last = d.uintOr(p.First)
	p.Settled = d.Bool()
	p.State.decode(d)
	d.Leave(outer)
}
