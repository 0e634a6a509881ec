package wire091

// The methods of class basic.
type (
	BasicQos struct {
		PrefetchSize  uint32
		PrefetchCount uint16
		Global        bool
	}
	BasicQosOk   struct{}
	BasicConsume struct {
		Queue, ConsumerTag                string
		NoLocal, NoAck, Exclusive, NoWait bool
		Arguments                         map[string]any
	}
	BasicConsumeOk struct{ ConsumerTag string }
	BasicCancel    struct {
		ConsumerTag string
		NoWait      bool
	}
	BasicCancelOk struct{ ConsumerTag string }
	BasicPublish  struct {
		Exchange, RoutingKey []byte
		Mandatory, Immediate bool
	}
	BasicReturn struct {
		ReplyCode            uint16
		ReplyText            string
		Exchange, RoutingKey []byte
	}
	BasicDeliver struct {
		ConsumerTag          string
		DeliveryTag          uint64
		Redelivered          bool
		Exchange, RoutingKey []byte
	}
	BasicGet struct {
		Queue string
		NoAck bool
	}
	BasicGetOk struct {
		DeliveryTag          uint64
		Redelivered          bool
		Exchange, RoutingKey []byte
		MessageCount         uint32
	}
	BasicGetEmpty struct{}
	BasicAck      struct {
		DeliveryTag uint64
		Multiple    bool
	}
	BasicReject struct {
		DeliveryTag uint64
		Requeue     bool
	}
	BasicRecoverAsync struct{ Requeue bool }
	BasicRecover      struct{ Requeue bool }
	BasicRecoverOk    struct{}
	BasicNack         struct {
		DeliveryTag       uint64
		Multiple, Requeue bool
	}
)

func (m *BasicQos) fields(c *Codec) {
	c.id(60, 10).long(&m.PrefetchSize).short(&m.PrefetchCount).bits(&m.Global)
}
func (*BasicQosOk) fields(c *Codec) { c.id(60, 11) }
func (m *BasicConsume) fields(c *Codec) {
	c.id(60, 20).ticket().shortstr(&m.Queue).shortstr(&m.ConsumerTag).
		bits(&m.NoLocal, &m.NoAck, &m.Exclusive, &m.NoWait).table(&m.Arguments)
}
func (m *BasicConsumeOk) fields(c *Codec) { c.id(60, 21).shortstr(&m.ConsumerTag) }
func (m *BasicCancel) fields(c *Codec)    { c.id(60, 30).shortstr(&m.ConsumerTag).bits(&m.NoWait) }
func (m *BasicCancelOk) fields(c *Codec)  { c.id(60, 31).shortstr(&m.ConsumerTag) }
func (m *BasicPublish) fields(c *Codec) {
	c.id(60, 40).ticket().shortbytes(&m.Exchange).shortbytes(&m.RoutingKey).bits(&m.Mandatory, &m.Immediate)
}
func (m *BasicReturn) fields(c *Codec) {
	c.id(60, 50).short(&m.ReplyCode).shortstr(&m.ReplyText).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey)
}
func (m *BasicDeliver) fields(c *Codec) {
	c.id(60, 60).shortstr(&m.ConsumerTag).longlong(&m.DeliveryTag).
		bits(&m.Redelivered).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey)
}
func (m *BasicGet) fields(c *Codec) { c.id(60, 70).ticket().shortstr(&m.Queue).bits(&m.NoAck) }
func (m *BasicGetOk) fields(c *Codec) {
	c.id(60, 71).longlong(&m.DeliveryTag).
		bits(&m.Redelivered).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey).long(&m.MessageCount)
}
func (*BasicGetEmpty) fields(c *Codec)       { c.id(60, 72).shortstr(new(string)) }
func (m *BasicAck) fields(c *Codec)          { c.id(60, 80).longlong(&m.DeliveryTag).bits(&m.Multiple) }
func (m *BasicReject) fields(c *Codec)       { c.id(60, 90).longlong(&m.DeliveryTag).bits(&m.Requeue) }
func (m *BasicRecoverAsync) fields(c *Codec) { c.id(60, 100).bits(&m.Requeue) }
func (m *BasicRecover) fields(c *Codec)      { c.id(60, 110).bits(&m.Requeue) }
func (*BasicRecoverOk) fields(c *Codec)      { c.id(60, 111) }
func (m *BasicNack) fields(c *Codec) {
	c.id(60, 120).longlong(&m.DeliveryTag).bits(&m.Multiple, &m.Requeue)
}

// The methods of class confirm.
type (
	ConfirmSelect   struct{ NoWait bool }
	ConfirmSelectOk struct{}
)

func (m *ConfirmSelect) fields(c *Codec) { c.id(85, 10).bits(&m.NoWait) }
func (*ConfirmSelectOk) fields(c *Codec) { c.id(85, 11) }

// The methods of class tx.
type (
	TxSelect     struct{}
	TxSelectOk   struct{}
	TxCommit     struct{}
	TxCommitOk   struct{}
	TxRollback   struct{}
	TxRollbackOk struct{}
)

func (*TxSelect) fields(c *Codec)     { c.id(90, 10) }
func (*TxSelectOk) fields(c *Codec)   { c.id(90, 11) }
func (*TxCommit) fields(c *Codec)     { c.id(90, 20) }
func (*TxCommitOk) fields(c *Codec)   { c.id(90, 21) }
func (*TxRollback) fields(c *Codec)   { c.id(90, 30) }
func (*TxRollbackOk) fields(c *Codec) { c.id(90, 31) }
