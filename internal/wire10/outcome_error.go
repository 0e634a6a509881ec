package wire10

import "fmt"

// The error conditions that CarbonMQ sends.
const (
	CondInternalError         Symbol = "amqp:internal-error"
	CondNotFound              Symbol = "amqp:not-found"
	CondUnauthorizedAccess    Symbol = "amqp:unauthorized-access"
	CondDecodeError           Symbol = "amqp:decode-error"
	CondResourceLimitExceeded Symbol = "amqp:resource-limit-exceeded"
	CondInvalidField          Symbol = "amqp:invalid-field"
	CondNotImplemented        Symbol = "amqp:not-implemented"
	CondResourceLocked        Symbol = "amqp:resource-locked"
	CondPreconditionFailed    Symbol = "amqp:precondition-failed"
	CondResourceDeleted       Symbol = "amqp:resource-deleted"
	CondIllegalState          Symbol = "amqp:illegal-state"
	CondFrameSizeTooSmall     Symbol = "amqp:frame-size-too-small"

	CondConnectionForced Symbol = "amqp:connection:forced"
	CondFramingError     Symbol = "amqp:connection:framing-error"

	CondHandleInUse      Symbol = "amqp:session:handle-in-use"
	CondUnattachedHandle Symbol = "amqp:session:unattached-handle"

	CondTransferLimitExceeded Symbol = "amqp:link:transfer-limit-exceeded"
	CondMessageSizeExceeded   Symbol = "amqp:link:message-size-exceeded"

	CondUnknownTransaction  Symbol = "amqp:transaction:unknown-id"
	CondTransactionRollback Symbol = "amqp:transaction:rollback"
)

// Error says why a message was rejected or an endpoint was closed.
type Error struct {
	Condition   Symbol
	Description string
	Info        Fields
}

// Errorf returns an Error with a formatted description.
func Errorf(condition Symbol, format string, args ...any) *Error {
	return &Error{Condition: condition, Description: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return string(e.Condition) + ": " + e.Description }

func (w *fieldWriter) error(e *Error) {
	if !w.next(e != nil) {
		return
	}
	list := beginFields(w.buf, DescError)
	list.symbol(e.Condition)
	list.nonemptyString(e.Description)
	list.fields(e.Info)
	w.buf = list.end()
}

func (d *Decoder) errorField() *Error {
	if d.Null() {
		return nil
	}
	if code := d.Descriptor(); code != DescError {
		d.Failf("found descriptor %#x where an error is wanted", code)
	}
	outer := d.List()
	e := &Error{Condition: Symbol(d.Text()), Description: string(d.String()), Info: d.fields()}
	d.Leave(outer)
	return e
}
