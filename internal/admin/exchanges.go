package admin

import (
	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

type exchange struct {
	Name       string        `json:"name"`
	Vhost      string        `json:"vhost"`
	Type       string        `json:"type"`
	Durable    bool          `json:"durable"`
	AutoDelete bool          `json:"auto_delete"`
	Internal   bool          `json:"internal"`
	Arguments  message.Table `json:"arguments"`
	appliedPolicies
	Held         int           `json:"messages_held"`
	MessageStats exchangeStats `json:"message_stats"`
}

func (c *call) showExchange(x broker.ExchangeInfo) *exchange {
	t := c.measure(rateKey{"exchange", x.VirtualHost, x.Name}, traffic{published: x.Published, exchange: x.ExchangeCounts})
	return &exchange{
		Name: x.Name, Vhost: x.VirtualHost, Type: x.Type, Durable: x.Durable, AutoDelete: x.AutoDelete, Internal: x.Internal,
		Arguments: showTable(x.Arguments), appliedPolicies: showApplied(x.AppliedPolicies),
		Held: x.Held, MessageStats: t.exchangeStats(),
	}
}

func listExchanges(c *call) error {
	exchanges, err := c.operator.Exchanges(c.vhost())
	if err != nil {
		return err
	}
	return sendList(c, convert(exchanges, c.showExchange))
}

func getExchange(c *call) error {
	info, err := c.operator.Exchange(c.vhost(), c.exchange())
	if err != nil {
		return err
	}
	return c.sendObject(c.showExchange(info))
}

func putExchange(c *call) error {
	var body struct {
		Type       string `json:"type"`
		Durable    flag   `json:"durable"`
		AutoDelete flag   `json:"auto_delete"`
		Internal   flag   `json:"internal"`
		Arguments  table  `json:"arguments"`
	}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	return c.sendPut(c.client.DeclareExchange(broker.ExchangeSpec{
		Name: c.exchange(), Type: body.Type, Arguments: body.Arguments,
		Durable: bool(body.Durable), AutoDelete: bool(body.AutoDelete), Internal: bool(body.Internal),
	}))
}

func deleteExchange(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	return c.sendDone(c.client.DeleteExchange(c.exchange(), c.deleteIf()))
}
