package wire091

// BasicQos bounds unacknowledged deliveries.
type BasicQos struct {
	PrefetchSize  uint32
	PrefetchCount uint16
	Global        bool
}

func (m *BasicQos) fields(c *Codec) {
	c.id(60, 10).long(&m.PrefetchSize).short(&m.PrefetchCount).bits(&m.Global)
}

// BasicQosOk answers BasicQos.
type BasicQosOk struct{}

func (*BasicQosOk) fields(c *Codec) { c.id(60, 11) }

// BasicConsume starts a consumer.
type BasicConsume struct {
	Queue, ConsumerTag                string
	NoLocal, NoAck, Exclusive, NoWait bool
	Arguments                         map[string]any
}

func (m *BasicConsume) fields(c *Codec) {
	c.id(60, 20).ticket().shortstr(&m.Queue).shortstr(&m.ConsumerTag).
		bits(&m.NoLocal, &m.NoAck, &m.Exclusive, &m.NoWait).table(&m.Arguments)
}

// BasicConsumeOk answers BasicConsume.
type BasicConsumeOk struct{ ConsumerTag string }

func (m *BasicConsumeOk) fields(c *Codec) { c.id(60, 21).shortstr(&m.ConsumerTag) }

// BasicCancel ends a consumer; either side may send it.
type BasicCancel struct {
	ConsumerTag string
	NoWait      bool
}

func (m *BasicCancel) fields(c *Codec) { c.id(60, 30).shortstr(&m.ConsumerTag).bits(&m.NoWait) }

// BasicCancelOk answers BasicCancel.
type BasicCancelOk struct{ ConsumerTag string }

func (m *BasicCancelOk) fields(c *Codec) { c.id(60, 31).shortstr(&m.ConsumerTag) }

// BasicPublish precedes a message for an exchange.
type BasicPublish struct {
	Exchange, RoutingKey []byte
	Mandatory, Immediate bool
}

func (m *BasicPublish) fields(c *Codec) {
	c.id(60, 40).ticket().shortbytes(&m.Exchange).shortbytes(&m.RoutingKey).bits(&m.Mandatory, &m.Immediate)
}

// BasicReturn precedes a mandatory message that reached no queue.
type BasicReturn struct {
	ReplyCode            uint16
	ReplyText            string
	Exchange, RoutingKey []byte
}

func (m *BasicReturn) fields(c *Codec) {
	c.id(60, 50).short(&m.ReplyCode).shortstr(&m.ReplyText).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey)
}

// BasicDeliver precedes a message for a consumer.
type BasicDeliver struct {
	ConsumerTag          string
	DeliveryTag          uint64
	Redelivered          bool
	Exchange, RoutingKey []byte
}

func (m *BasicDeliver) fields(c *Codec) {
	c.id(60, 60).shortstr(&m.ConsumerTag).longlong(&m.DeliveryTag).
		bits(&m.Redelivered).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey)
}

// BasicGet asks for one message.
type BasicGet struct {
	Queue string
	NoAck bool
}

func (m *BasicGet) fields(c *Codec) { c.id(60, 70).ticket().shortstr(&m.Queue).bits(&m.NoAck) }

// BasicGetOk answers BasicGet.
type BasicGetOk struct {
	DeliveryTag          uint64
	Redelivered          bool
	Exchange, RoutingKey []byte
	MessageCount         uint32
}

func (m *BasicGetOk) fields(c *Codec) {
	c.id(60, 71).longlong(&m.DeliveryTag).
		bits(&m.Redelivered).shortbytes(&m.Exchange).shortbytes(&m.RoutingKey).long(&m.MessageCount)
}

// BasicGetEmpty answers BasicGet when no message is ready.
type BasicGetEmpty struct{}

func (*BasicGetEmpty) fields(c *Codec) { c.id(60, 72).shortstr(new(string)) }

// BasicAck settles deliveries or, from the server, confirms publishes.
type BasicAck struct {
	DeliveryTag uint64
	Multiple    bool
}

func (m *BasicAck) fields(c *Codec) { c.id(60, 80).longlong(&m.DeliveryTag).bits(&m.Multiple) }

// BasicReject refuses one delivery.
type BasicReject struct {
	DeliveryTag uint64
	Requeue     bool
}

func (m *BasicReject) fields(c *Codec) { c.id(60, 90).longlong(&m.DeliveryTag).bits(&m.Requeue) }

// BasicRecoverAsync is a BasicRecover that wants no answer.
type BasicRecoverAsync struct{ Requeue bool }

func (m *BasicRecoverAsync) fields(c *Codec) { c.id(60, 100).bits(&m.Requeue) }

// BasicRecover gives back all of a channel's unacknowledged deliveries.
type BasicRecover struct{ Requeue bool }

func (m *BasicRecover) fields(c *Codec) { c.id(60, 110).bits(&m.Requeue) }

// BasicRecoverOk answers BasicRecover.
type BasicRecoverOk struct{}

func (*BasicRecoverOk) fields(c *Codec) { c.id(60, 111) }

// BasicNack refuses deliveries or, from the server, publishes.
type BasicNack struct {
	DeliveryTag       uint64
	Multiple, Requeue bool
}

func (m *BasicNack) fields(c *Codec) {
	c.id(60, 120).longlong(&m.DeliveryTag).bits(&m.Multiple, &m.Requeue)
}

// ConfirmSelect turns on publisher confirms.
type ConfirmSelect struct{ NoWait bool }

func (m *ConfirmSelect) fields(c *Codec) { c.id(85, 10).bits(&m.NoWait) }

// ConfirmSelectOk answers ConfirmSelect.
type ConfirmSelectOk struct{}

func (*ConfirmSelectOk) fields(c *Codec) { c.id(85, 11) }

// TxSelect makes a channel transactional.
type TxSelect struct{}

func (*TxSelect) fields(c *Codec) { c.id(90, 10) }

// TxSelectOk answers TxSelect.
type TxSelectOk struct{}

func (*TxSelectOk) fields(c *Codec) { c.id(90, 11) }

// TxCommit applies the transaction and begins the next.
type TxCommit struct{}

func (*TxCommit) fields(c *Codec) { c.id(90, 20) }

// TxCommitOk answers TxCommit.
type TxCommitOk struct{}

func (*TxCommitOk) fields(c *Codec) { c.id(90, 21) }

// TxRollback drops the transaction and begins the next.
type TxRollback struct{}

func (*TxRollback) fields(c *Codec) { c.id(90, 30) }

// TxRollbackOk answers TxRollback.
type TxRollbackOk struct{}

func (*TxRollbackOk) fields(c *Codec) { c.id(90, 31) }
