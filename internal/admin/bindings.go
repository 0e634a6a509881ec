package admin

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/message"
)

// A link is what a binding shares with a step of an explanation.
type link struct {
	Source          string        `json:"source"`
	Destination     string        `json:"destination"`
	DestinationType string        `json:"destination_type"`
	RoutingKey      string        `json:"routing_key"`
	Arguments       message.Table `json:"arguments"`
}

func showLink(b broker.Binding) link {
	shown := link{b.Source, b.Destination, "queue", b.Key, showTable(b.Arguments)}
	if b.ToExchange {
		shown.DestinationType = "exchange"
	}
	return shown
}

type binding struct {
	link
	Vhost         string `json:"vhost"`
	PropertiesKey string `json:"properties_key"`
}

func showBindings(vhost string, bindings []broker.Binding) []binding {
	return convert(bindings, func(b broker.Binding) binding { return binding{showLink(b), vhost, propertiesKey(b)} })
}

// propertiesKey tells a binding from the others between the same ends. Tools store
// it, so it must not change between releases.
func propertiesKey(b broker.Binding) string {
	return cmp.Or(encodeKey(b.Key)+argumentsSuffix(b.Arguments), "~")
}

func encodeKey(key string) string { return strings.ReplaceAll(url.QueryEscape(key), "~", "%7E") }

func argumentsSuffix(arguments message.Table) string {
	if len(arguments) == 0 {
		return ""
	}
	// JSON sorts the names and hides the widths, which do not tell bindings apart.
	encoded, _ := jsontext.Marshal[any](showTable(arguments), json.Marshal) // a shown table always encodes
	sum := sha256.Sum256(encoded)
	return "~" + base64.RawURLEncoding.EncodeToString(sum[:12])
}

// routingKeyIn reads the part of a properties key that stands for the routing key. Tools that
// make the key themselves encode less than encodeKey does, or nothing. What cannot be decoded
// is therefore the routing key itself.
func routingKeyIn(text string) string {
	key, err := url.QueryUnescape(text)
	if err != nil {
		return text
	}
	return key
}

// hasPropertiesKey reports whether text names the binding. What a text means does not depend
// on which bindings exist, so a repeated DELETE cannot remove a second one.
func hasPropertiesKey(b broker.Binding, text string) bool {
	if text == "~" {
		return b.Key == "" && len(b.Arguments) == 0
	}
	key, found := strings.CutSuffix(text, argumentsSuffix(b.Arguments))
	return found && routingKeyIn(key) == b.Key
}

func implicitBinding(queue string) broker.Binding {
	return broker.Binding{Destination: queue, Key: queue}
}

// bindingsIn includes those of the default exchange.
func (c *call) bindingsIn(vhost string) ([]broker.Binding, error) {
	queues, err := c.operator.Queues(vhost)
	if err != nil {
		return nil, err
	}
	bindings, err := c.operator.Bindings(vhost)
	implicit := convert(queues, func(q broker.QueueInfo) broker.Binding { return implicitBinding(q.Name) })
	return append(implicit, bindings...), err
}

// bindingsTo includes that of the default exchange, and fails if the destination is missing.
func (c *call) bindingsTo(name string, toExchange bool) (bindings []broker.Binding, err error) {
	if toExchange {
		_, err = c.operator.Exchange(c.vhost(), name)
	} else {
		_, err = c.operator.Queue(c.vhost(), name)
		bindings = append(bindings, implicitBinding(name))
	}
	if err != nil {
		return nil, err
	}
	explicit, err := c.operator.BindingsTo(c.vhost(), name, toExchange)
	return append(bindings, explicit...), err
}

// sendBindings lists none for a missing queue or exchange, because Terraform reads a binding
// even after its ends have gone.
func (c *call) sendBindings(bindings []broker.Binding, err error) error {
	if broker.CodeOf(err) == broker.NotFound {
		bindings = nil
		_, err = c.operator.VirtualHosts(c.vhost())
	}
	if err != nil {
		return err
	}
	return sendList(c, showBindings(c.vhost(), bindings))
}

func fromSource(bindings []broker.Binding, source string) []broker.Binding {
	return slices.DeleteFunc(bindings, func(b broker.Binding) bool { return b.Source != source })
}

func listBindings(c *call) error {
	vhosts, err := c.operator.VirtualHosts(c.vhost())
	if err != nil {
		return err
	}
	var all []binding
	for _, v := range vhosts {
		bindings, err := c.bindingsIn(v.Name)
		if err != nil && broker.CodeOf(err) != broker.NotFound { // deleted meanwhile
			return err
		}
		all = append(all, showBindings(v.Name, bindings)...)
	}
	return sendList(c, all)
}

func listBindingsToQueue(c *call) error {
	return c.sendBindings(c.bindingsTo(c.param("queue"), false))
}

func listBindingsToExchange(c *call) error {
	return c.sendBindings(c.bindingsTo(c.exchange(), true))
}

func listBindingsFromExchange(c *call) error {
	bindings, err := c.bindingsIn(c.vhost())
	return c.sendBindings(fromSource(bindings, c.exchange()), err)
}

// bindingEnds returns a binding with the source and destination of the path.
func (c *call) bindingEnds() (broker.Binding, error) {
	ends := broker.Binding{Source: c.exchange(), Destination: c.param("destination")}
	switch c.param("kind") {
	case "q":
	case "e":
		ends.ToExchange, ends.Destination = true, exchangeName(ends.Destination)
	default:
		return ends, notFound("a destination is under q for a queue, or e for an exchange")
	}
	return ends, nil
}

func (c *call) bindingsBetween() ([]broker.Binding, error) {
	ends, err := c.bindingEnds()
	if err != nil {
		return nil, err
	}
	if _, err := c.operator.Exchange(c.vhost(), ends.Source); err != nil {
		return nil, err
	}
	bindings, err := c.bindingsTo(ends.Destination, ends.ToExchange)
	return fromSource(bindings, ends.Source), err
}

func listBindingsBetween(c *call) error { return c.sendBindings(c.bindingsBetween()) }

func (c *call) findBinding() (broker.Binding, error) {
	bindings, err := c.bindingsBetween()
	if err != nil {
		return broker.Binding{}, err
	}
	for _, b := range bindings {
		if hasPropertiesKey(b, c.param("key")) {
			return b, nil
		}
	}
	return broker.Binding{}, notFound("no binding with the properties key '%s'", c.param("key"))
}

func getBinding(c *call) error {
	b, err := c.findBinding()
	if err != nil {
		return err
	}
	return c.sendObject(binding{showLink(b), c.vhost(), propertiesKey(b)})
}

func postBinding(c *call) error {
	var body struct {
		RoutingKey string `json:"routing_key"`
		Arguments  table  `json:"arguments"`
	}
	if err := c.openClientAndDecode(&body); err != nil {
		return err
	}
	b, err := c.bindingEnds()
	if err != nil {
		return err
	}
	b.Key, b.Arguments = body.RoutingKey, body.Arguments
	if err := c.client.Bind(b); err != nil {
		return err
	}
	c.w.Header().Set("Location", url.PathEscape(jsontext.Escape(b.Destination))+"/"+url.PathEscape(propertiesKey(b)))
	c.w.WriteHeader(http.StatusCreated)
	return nil
}

func deleteBinding(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	b, err := c.findBinding()
	if err != nil {
		return err
	}
	return c.sendDone(c.client.Unbind(b))
}
