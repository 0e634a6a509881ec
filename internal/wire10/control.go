package wire10

// The capabilities of a transaction coordinator.
const (
	LocalTransactions       Symbol = "amqp:local-transactions"
	DistributedTransactions Symbol = "amqp:distributed-transactions"
	MultiTxnsPerSession     Symbol = "amqp:multi-txns-per-ssn"
	MultiSessionsPerTxn     Symbol = "amqp:multi-ssns-per-txn"
)

// Control is the body of a message to a transaction coordinator.
type Control struct {
	Code uint64 // DescDeclare or DescDischarge

	Global bool // of declare: it has a global-id

	// Of discharge.
	TxnID []byte
	Fail  bool
}

// DecodeControl finds the declare or discharge among the sections of a message.
// TxnID points into message.
func DecodeControl(message []byte) (Control, error) {
	d := NewDecoder(message)
	for d.More() && d.Descriptor() != DescValue {
		d.Skip()
	}
	if !d.More() || d.Type() != TypeDescribed {
		d.Failf("the body is not an amqp-value that holds a declare or a discharge")
		return Control{}, d.Err()
	}
	c := Control{Code: d.Descriptor()}
	outer := d.List()
	switch c.Code {
	case DescDeclare:
		c.Global = !d.Null()
	case DescDischarge:
		c.TxnID = d.mandatory("txn-id").Binary()
		c.Fail = d.Bool()
	default:
		d.Failf("found descriptor %#x where a declare or a discharge is wanted", c.Code)
	}
	d.Leave(outer)
	return c, d.Err()
}
