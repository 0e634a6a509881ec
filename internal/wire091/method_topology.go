package wire091

// The methods of class exchange.
type (
	ExchangeDeclare struct {
		Exchange, Type                                 string
		Passive, Durable, AutoDelete, Internal, NoWait bool
		Arguments                                      map[string]any
	}
	ExchangeDeclareOk struct{}
	ExchangeDelete    struct {
		Exchange         string
		IfUnused, NoWait bool
	}
	ExchangeDeleteOk struct{}
	ExchangeBind     struct {
		Destination, Source, RoutingKey string
		NoWait                          bool
		Arguments                       map[string]any
	}
	ExchangeBindOk struct{}
	ExchangeUnbind struct {
		Destination, Source, RoutingKey string
		NoWait                          bool
		Arguments                       map[string]any
	}
	ExchangeUnbindOk struct{}
)

func (m *ExchangeDeclare) fields(c *Codec) {
	c.id(40, 10).ticket().shortstr(&m.Exchange).shortstr(&m.Type).
		bits(&m.Passive, &m.Durable, &m.AutoDelete, &m.Internal, &m.NoWait).table(&m.Arguments)
}
func (*ExchangeDeclareOk) fields(c *Codec) { c.id(40, 11) }
func (m *ExchangeDelete) fields(c *Codec) {
	c.id(40, 20).ticket().shortstr(&m.Exchange).bits(&m.IfUnused, &m.NoWait)
}
func (*ExchangeDeleteOk) fields(c *Codec) { c.id(40, 21) }
func (m *ExchangeBind) fields(c *Codec) {
	c.id(40, 30).ticket().shortstr(&m.Destination).shortstr(&m.Source).shortstr(&m.RoutingKey).
		bits(&m.NoWait).table(&m.Arguments)
}
func (*ExchangeBindOk) fields(c *Codec) { c.id(40, 31) }
func (m *ExchangeUnbind) fields(c *Codec) {
	c.id(40, 40).ticket().shortstr(&m.Destination).shortstr(&m.Source).shortstr(&m.RoutingKey).
		bits(&m.NoWait).table(&m.Arguments)
}
func (*ExchangeUnbindOk) fields(c *Codec) { c.id(40, 51) }

// The methods of class queue.
type (
	QueueDeclare struct {
		Queue                                           string
		Passive, Durable, Exclusive, AutoDelete, NoWait bool
		Arguments                                       map[string]any
	}
	QueueDeclareOk struct {
		Queue                       string
		MessageCount, ConsumerCount uint32
	}
	QueueBind struct {
		Queue, Exchange, RoutingKey string
		NoWait                      bool
		Arguments                   map[string]any
	}
	QueueBindOk struct{}
	QueuePurge  struct {
		Queue  string
		NoWait bool
	}
	QueuePurgeOk struct{ MessageCount uint32 }
	QueueDelete  struct {
		Queue                     string
		IfUnused, IfEmpty, NoWait bool
	}
	QueueDeleteOk struct{ MessageCount uint32 }
	QueueUnbind   struct {
		Queue, Exchange, RoutingKey string
		Arguments                   map[string]any
	}
	QueueUnbindOk struct{}
)

func (m *QueueDeclare) fields(c *Codec) {
	c.id(50, 10).ticket().shortstr(&m.Queue).
		bits(&m.Passive, &m.Durable, &m.Exclusive, &m.AutoDelete, &m.NoWait).table(&m.Arguments)
}
func (m *QueueDeclareOk) fields(c *Codec) {
	c.id(50, 11).shortstr(&m.Queue).long(&m.MessageCount).long(&m.ConsumerCount)
}
func (m *QueueBind) fields(c *Codec) {
	c.id(50, 20).ticket().shortstr(&m.Queue).shortstr(&m.Exchange).shortstr(&m.RoutingKey).bits(&m.NoWait).table(&m.Arguments)
}
func (*QueueBindOk) fields(c *Codec)    { c.id(50, 21) }
func (m *QueuePurge) fields(c *Codec)   { c.id(50, 30).ticket().shortstr(&m.Queue).bits(&m.NoWait) }
func (m *QueuePurgeOk) fields(c *Codec) { c.id(50, 31).long(&m.MessageCount) }
func (m *QueueDelete) fields(c *Codec) {
	c.id(50, 40).ticket().shortstr(&m.Queue).bits(&m.IfUnused, &m.IfEmpty, &m.NoWait)
}
func (m *QueueDeleteOk) fields(c *Codec) { c.id(50, 41).long(&m.MessageCount) }
func (m *QueueUnbind) fields(c *Codec) {
	c.id(50, 50).ticket().shortstr(&m.Queue).shortstr(&m.Exchange).shortstr(&m.RoutingKey).table(&m.Arguments)
}
func (*QueueUnbindOk) fields(c *Codec) { c.id(50, 51) }
