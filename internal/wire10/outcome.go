package wire10

// The names by which a source lists the outcomes that it supports.
const (
	OutcomeAccepted Symbol = "amqp:accepted:list"
	OutcomeRejected Symbol = "amqp:rejected:list"
	OutcomeReleased Symbol = "amqp:released:list"
	OutcomeModified Symbol = "amqp:modified:list"
)

// A DeliveryState is an outcome or a state on the way to one. The zero value
// is null. Of a state that is no outcome only the Code is kept.
type DeliveryState struct {
	Code uint64 // the descriptor, such as DescAccepted

	Error *Error // of rejected

	// Of modified.
	DeliveryFailed     bool
	UndeliverableHere  bool
	MessageAnnotations Fields
}

// Terminal reports whether the state is one of the four outcomes.
func (s *DeliveryState) Terminal() bool { return s.Code >= DescAccepted && s.Code <= DescModified }

func (w *fieldWriter) state(s *DeliveryState) {
	if !w.next(s.Code != 0) {
		return
	}
	state := beginFields(w.buf, byte(s.Code))
	switch s.Code {
	case DescRejected:
		state.error(s.Error)
	case DescModified:
		state.flag(s.DeliveryFailed)
		state.flag(s.UndeliverableHere)
		state.fields(s.MessageAnnotations)
	}
	w.buf = state.end()
}

func (s *DeliveryState) decode(d *Decoder) {
	*s = DeliveryState{}
	if d.Null() {
		return
	}
	s.Code = d.Descriptor()
	outer := d.List()
	switch s.Code {
	case DescRejected:
		s.Error = d.errorField()
	case DescModified:
		s.DeliveryFailed = d.Bool()
		s.UndeliverableHere = d.Bool()
		s.MessageAnnotations = d.fields()
	}
	d.Leave(outer)
}
