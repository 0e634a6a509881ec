package wire091

// ExchangeDeclare creates or checks an exchange.
type ExchangeDeclare struct {
	Exchange, Type                                 string
	Passive, Durable, AutoDelete, Internal, NoWait bool
	Arguments                                      map[string]any
}

func (m *ExchangeDeclare) fields(c *Codec) {
	c.id(40, 10).ticket().shortstr(&m.Exchange).shortstr(&m.Type).
		bits(&m.Passive, &m.Durable, &m.AutoDelete, &m.Internal, &m.NoWait).table(&m.Arguments)
}

// ExchangeDeclareOk answers ExchangeDeclare.
type ExchangeDeclareOk struct{}

func (*ExchangeDeclareOk) fields(c *Codec) { c.id(40, 11) }

// ExchangeDelete deletes an exchange.
type ExchangeDelete struct {
	Exchange         string
	IfUnused, NoWait bool
}

func (m *ExchangeDelete) fields(c *Codec) {
	c.id(40, 20).ticket().shortstr(&m.Exchange).bits(&m.IfUnused, &m.NoWait)
}

// ExchangeDeleteOk answers ExchangeDelete.
type ExchangeDeleteOk struct{}

func (*ExchangeDeleteOk) fields(c *Codec) { c.id(40, 21) }

// ExchangeBind routes from one exchange to another.
type ExchangeBind struct {
	Destination, Source, RoutingKey string
	NoWait                          bool
	Arguments                       map[string]any
}

func (m *ExchangeBind) fields(c *Codec) {
	c.id(40, 30).ticket().shortstr(&m.Destination).shortstr(&m.Source).shortstr(&m.RoutingKey).
		bits(&m.NoWait).table(&m.Arguments)
}

// ExchangeBindOk answers ExchangeBind.
type ExchangeBindOk struct{}

func (*ExchangeBindOk) fields(c *Codec) { c.id(40, 31) }

// ExchangeUnbind undoes an ExchangeBind.
type ExchangeUnbind struct {
	Destination, Source, RoutingKey string
	NoWait                          bool
	Arguments                       map[string]any
}

func (m *ExchangeUnbind) fields(c *Codec) {
	c.id(40, 40).ticket().shortstr(&m.Destination).shortstr(&m.Source).shortstr(&m.RoutingKey).
		bits(&m.NoWait).table(&m.Arguments)
}

// ExchangeUnbindOk answers ExchangeUnbind.
type ExchangeUnbindOk struct{}

func (*ExchangeUnbindOk) fields(c *Codec) { c.id(40, 51) }

// QueueDeclare creates or checks a queue.
type QueueDeclare struct {
	Queue                                           string
	Passive, Durable, Exclusive, AutoDelete, NoWait bool
	Arguments                                       map[string]any
}

func (m *QueueDeclare) fields(c *Codec) {
	c.id(50, 10).ticket().shortstr(&m.Queue).
		bits(&m.Passive, &m.Durable, &m.Exclusive, &m.AutoDelete, &m.NoWait).table(&m.Arguments)
}

// QueueDeclareOk answers QueueDeclare.
type QueueDeclareOk struct {
	Queue                       string
	MessageCount, ConsumerCount uint32
}

func (m *QueueDeclareOk) fields(c *Codec) {
	c.id(50, 11).shortstr(&m.Queue).long(&m.MessageCount).long(&m.ConsumerCount)
}

// QueueBind routes from an exchange to a queue.
type QueueBind struct {
	Queue, Exchange, RoutingKey string
	NoWait                      bool
	Arguments                   map[string]any
}

func (m *QueueBind) fields(c *Codec) {
	c.id(50, 20).ticket().shortstr(&m.Queue).shortstr(&m.Exchange).shortstr(&m.RoutingKey).bits(&m.NoWait).table(&m.Arguments)
}

// QueueBindOk answers QueueBind.
type QueueBindOk struct{}

func (*QueueBindOk) fields(c *Codec) { c.id(50, 21) }

// QueuePurge drops a queue's ready messages.
type QueuePurge struct {
	Queue  string
	NoWait bool
}

func (m *QueuePurge) fields(c *Codec) { c.id(50, 30).ticket().shortstr(&m.Queue).bits(&m.NoWait) }

// QueuePurgeOk answers QueuePurge.
type QueuePurgeOk struct{ MessageCount uint32 }

func (m *QueuePurgeOk) fields(c *Codec) { c.id(50, 31).long(&m.MessageCount) }

// QueueDelete deletes a queue.
type QueueDelete struct {
	Queue                     string
	IfUnused, IfEmpty, NoWait bool
}

func (m *QueueDelete) fields(c *Codec) {
	c.id(50, 40).ticket().shortstr(&m.Queue).bits(&m.IfUnused, &m.IfEmpty, &m.NoWait)
}

// QueueDeleteOk answers QueueDelete.
type QueueDeleteOk struct{ MessageCount uint32 }

func (m *QueueDeleteOk) fields(c *Codec) { c.id(50, 41).long(&m.MessageCount) }

// QueueUnbind undoes a QueueBind.
type QueueUnbind struct {
	Queue, Exchange, RoutingKey string
	Arguments                   map[string]any
}

func (m *QueueUnbind) fields(c *Codec) {
	c.id(50, 50).ticket().shortstr(&m.Queue).shortstr(&m.Exchange).shortstr(&m.RoutingKey).table(&m.Arguments)
}

// QueueUnbindOk answers QueueUnbind.
type QueueUnbindOk struct{}

func (*QueueUnbindOk) fields(c *Codec) { c.id(50, 51) }
