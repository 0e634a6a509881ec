package admin

import (
	"maps"

	"github.com/carbonmq/carbonmq/broker"
)

type explanation struct {
	Queues      []string     `json:"queues"`
	Keys        []keyVerdict `json:"keys"`
	Steps       []step       `json:"steps"`
	Cut         bool         `json:"cut"`
	DelayMillis int64        `json:"delay_ms"`
}

type keyVerdict struct {
	Key     string `json:"key"`
	Kind    string `json:"kind"`
	Matched bool   `json:"matched"`
}

type step struct {
	link
	KeyIndex  int  `json:"key_index"`
	Alternate bool `json:"alternate"`
}

func explain(c *call) error {
	var body struct {
		RoutingKey string   `json:"routing_key"`
		CC         []string `json:"cc"`
		BCC        []string `json:"bcc"`
		Headers    table    `json:"headers"`
	}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	headers := table{}
	maps.Copy(headers, body.Headers)
	for header, keys := range map[string][]string{"CC": body.CC, "BCC": body.BCC} {
		if len(keys) > 0 {
			headers[header] = convert(keys, func(key string) any { return key })
		}
	}
	m, err := c.newMessage(body.RoutingKey, properties{Headers: headers}, nil)
	if err != nil {
		return err
	}
	e, err := c.client.Explain(m)
	if err != nil {
		return err
	}
	return c.send(explanation{
		Queues: orEmpty(e.Queues),
		Keys:   convert(e.Keys, func(k broker.KeyVerdict) keyVerdict { return keyVerdict(k) }),
		Steps:  convert(e.Steps, func(s broker.Step) step { return step{showLink(s.Binding), s.KeyIndex, s.Alternate} }),
		Cut:    e.Cut, DelayMillis: e.Delay.Milliseconds(),
	})
}
