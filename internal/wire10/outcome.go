package wire10

// The names by which a source lists the outcomes that it supports.
const (
	OutcomeAccepted Symbol = "amqp:accepted:list"
	OutcomeRejected Symbol = "amqp:rejected:list"
	OutcomeReleased Symbol = "amqp:released:list"
	OutcomeModified Symbol = "amqp:modified:list"
)

// A DeliveryState is an outcome or a state on the way to one. The zero value
// is null. Of received, and of an unknown state, only the Code is kept.
type DeliveryState struct {
	Code uint64 // the descriptor, such as DescAccepted

	Error *Error // of rejected

	// Of modified.
	DeliveryFailed     bool
	UndeliverableHere  bool
	MessageAnnotations Fields

	TxnID []byte // of declared and transactional-state
	// Provisional is the descriptor of the outcome within a transactional-state,
	// or zero. The fields above belong to that outcome.
	Provisional uint64
}

// Transactional reports whether the state is a transactional-state.
func (s *DeliveryState) Transactional() bool { return s.Code == DescTransactionalState }

// Within returns the transactional-state that has s as its outcome.
func (s *DeliveryState) Within(txnID []byte) DeliveryState {
	wrapped := *s
	wrapped.Code, wrapped.TxnID, wrapped.Provisional = DescTransactionalState, txnID, s.Code
	return wrapped
}

// Outcome undoes Within. It is null for a transactional-state without an outcome.
func (s *DeliveryState) Outcome() DeliveryState {
	outcome := *s
	outcome.Code, outcome.TxnID, outcome.Provisional = s.Provisional, nil, 0
	return outcome
}

// Terminal reports whether the state is one of the four outcomes.
func (s *DeliveryState) Terminal() bool { return s.Code >= DescAccepted && s.Code <= DescModified }

func (w *fieldWriter) state(s *DeliveryState) {
	if !w.next(s.Code != 0) {
		return
	}
	if !s.Transactional() {
		w.buf = s.appendAs(w.buf, s.Code)
		return
	}
	state := beginFields(w.buf, DescTransactionalState)
	state.binary(s.TxnID)
	if state.next(s.Provisional != 0) {
		state.buf = s.appendAs(state.buf, s.Provisional)
	}
	w.buf = state.end()
}

func (s *DeliveryState) appendAs(dst []byte, code uint64) []byte {
	w := beginFields(dst, byte(code))
	switch code {
	case DescRejected:
		w.error(s.Error)
	case DescModified:
		w.flag(s.DeliveryFailed)
		w.flag(s.UndeliverableHere)
		w.fields(s.MessageAnnotations)
	case DescDeclared:
		w.binary(s.TxnID)
	}
	return w.end()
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
	case DescDeclared:
		s.TxnID = d.mandatory("txn-id").Binary()
	case DescTransactionalState:
		txnID := d.mandatory("txn-id").Binary()
		if s.decode(d); s.Code != 0 && !s.Terminal() {
			d.Failf("found descriptor %#x where an outcome is wanted", s.Code)
		}
		s.Code, s.TxnID, s.Provisional = DescTransactionalState, txnID, s.Code
	}
	d.Leave(outer)
}
