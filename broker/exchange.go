package broker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/message"
	"github.com/carbonmq/carbonmq/routing"
)

const argAlternateExchange = "alternate-exchange"

// ExchangeSpec is an exchange as it is declared.
type ExchangeSpec struct {
	Name       string
	Type       string
	Durable    bool
	AutoDelete bool // it ends when the last binding from it goes
	Internal   bool // only other exchanges route to it
	Arguments  message.Table
}

// ExchangeInfo is an exchange's state. Its Arguments must not be changed.
type ExchangeInfo struct {
	ExchangeSpec
	AppliedPolicies
	ExchangeCounts
	VirtualHost string
	Held        int // messages that wait for their delay
}

type exchange struct {
	objectID // zero for those that every virtual host has
	vhost    *vhost
	spec     ExchangeSpec
	delay    *delay       // nil unless it is a delayed exchange
	home     cluster.Home // of that delay, in a cluster

	routed, unroutable, unmatchedKeys atomic.Uint64
	furtherCopies                     atomic.Uint64 // This counts the copies of each routed message but the first.

	settings atomic.Pointer[exchangeSettings] // Read through currentSettings.

	// Guarded by vhost.mu.
	router   routing.Router[destination] // nil for the default exchange
	outgoing bindingSet
	incoming bindingSet
}

func (v *vhost) newExchange(id objectID, spec ExchangeSpec) (*exchange, error) {
	x := &exchange{objectID: id, vhost: v, spec: spec}
	if err := checkArgumentsSize(spec.Arguments); err != nil {
		return nil, err
	}
	var err error
	if x.router, err = routing.New[destination](spec.Type, spec.Arguments); err != nil {
		return nil, refuse(Invalid, "cannot declare %s: %v", x, err)
	}
	_, _, err = alternateOf(x, spec.Arguments)
	return x, err
}

func alternateOf(of fmt.Stringer, arguments message.Table) (name string, ok bool, err error) {
	value, present := arguments[argAlternateExchange]
	if name, ok = value.(string); present && !ok {
		err = refuse(InvalidArgument, "invalid arg '%s' for %s: got %s, want a string", argAlternateExchange, of, message.TypeName(value))
	}
	return name, ok, err
}

func (x *exchange) String() string { return x.vhost.describe("exchange", x.spec.Name) }

func (x *exchange) durable() bool { return x.spec.Durable }

func (x *exchange) record() message.Table {
	return message.Table{
		"kind": "exchange", "vhost": x.vhost.name, "name": x.spec.Name, "type": x.spec.Type,
		"auto_delete": x.spec.AutoDelete, "internal": x.spec.Internal, "arguments": x.spec.Arguments,
		"transient": !x.spec.Durable, "home": int64(x.home),
	}
}

func (v *vhost) loadExchange(id objectID, r *record) (object, error) {
	x, err := v.newExchange(id, ExchangeSpec{
		Name: r.text("name"), Type: r.text("type"), Durable: !r.flag("transient"),
		AutoDelete: r.flag("auto_delete"), Internal: r.flag("internal"), Arguments: r.table("arguments"),
	})
	if err != nil {
		return nil, err
	}
	x.home = r.home()
	return x, nil
}

func (x *exchange) install() {
	if x.spec.Type == routing.Delayed {
		x.delay = newDelay(x)
	}
	x.vhost.edit(func() { x.vhost.exchanges[x.spec.Name] = x })
}

func (x *exchange) uninstall() {
	x.vhost.retiring.Lock()
	defer x.vhost.retiring.Unlock()
	x.vhost.retiredExchanges.add(x.counts())
	x.vhost.edit(func() { delete(x.vhost.exchanges, x.spec.Name) })
	if x.delay != nil {
		x.delay.uninstall()
	}
}

func (x *exchange) counts() ExchangeCounts {
	routed, unroutable := x.routed.Load(), x.unroutable.Load()
	return ExchangeCounts{
		Published: routed + unroutable, Unroutable: unroutable, UnmatchedKeys: x.unmatchedKeys.Load(),
		Copies: routed + x.furtherCopies.Load(),
	}
}

// info counts the held messages unless they are at a home that is out of scope.
func (x *exchange) info(in scope) ExchangeInfo {
	info := ExchangeInfo{ExchangeSpec: x.spec, AppliedPolicies: x.currentSettings().policies, ExchangeCounts: x.counts(), VirtualHost: x.vhost.name}
	if d := x.delay; d != nil && !d.isStub() {
		info.Held = d.count()
	} else if d != nil {
		info.Held = x.vhost.broker.cluster.countHeld(d, in)
	}
	return info
}

var errDefaultExchange = refuse(Reserved, "operation not permitted on the default exchange")

func isDefaultExchange(name string) bool { return name == "" || name == "amq.default" }

// DeclareExchange creates an exchange, or checks that the one of that name
// matches.
func (c *Client) DeclareExchange(spec ExchangeSpec) (created bool, err error) {
	if isDefaultExchange(spec.Name) {
		return false, errDefaultExchange
	}
	err = c.change(func(ch *change, g *grant) error {
		if err := g.check(configure, "exchange", spec.Name); err != nil {
			return err
		}
		x := c.vhost.exchanges[spec.Name]
		if created = x == nil; !created {
			return x.redeclare(spec)
		}
		if err := g.checkForward("exchange", spec.Name, spec.Arguments, argAlternateExchange); err != nil {
			return err
		}
		_, err := ch.addExchange(c.vhost, spec)
		return err
	})
	return created && err == nil, err
}

func (ch *change) addExchange(v *vhost, spec ExchangeSpec) (*exchange, error) {
	if err := cmp.Or(checkNewName("exchange", spec.Name), checkArgumentNames(spec.Arguments), ch.takeRoom(v, "exchanges", len(v.exchanges), maxObjects)); err != nil {
		return nil, err
	}
	x, err := v.newExchange(ch.newID(), spec)
	if err != nil {
		return nil, err
	}
	if spec.Type == routing.Delayed {
		x.home = ch.chooseHome(true)
	}
	ch.add(x)
	return x, nil
}

func (x *exchange) redeclare(spec ExchangeSpec) error {
	e := equivalence{of: x.String()}
	e.compare("type", spec.Type, x.spec.Type)
	e.compare("durable", spec.Durable, x.spec.Durable)
	e.compare("auto_delete", spec.AutoDelete, x.spec.AutoDelete)
	e.compare("internal", spec.Internal, x.spec.Internal)
	e.compareArgument(argAlternateExchange, spec.Arguments, x.spec.Arguments)
	return e.err
}

// Exchange describes an exchange. The default exchange has the empty name.
func (c *Client) Exchange(name string) (ExchangeInfo, error) {
	if err := c.grant.Load().checkAny("exchange", name); err != nil {
		return ExchangeInfo{}, err
	}
	return c.vhost.exchangeInfo(name)
}

// DeclareExchangePassive checks that an exchange other than the default one exists.
func (c *Client) DeclareExchangePassive(name string) error {
	if isDefaultExchange(name) {
		return errDefaultExchange
	}
	_, err := c.Exchange(name)
	return err
}

func (v *vhost) exchangeInfo(name string) (ExchangeInfo, error) {
	x, err := v.exchange(name)
	if err != nil {
		return ExchangeInfo{}, err
	}
	return x.info(wholeCluster), nil
}

// Exchanges describes every exchange that the client has any access to, by name.
func (c *Client) Exchanges() []ExchangeInfo {
	g := c.grant.Load()
	return slices.DeleteFunc(c.vhost.exchangeInfos(wholeCluster), func(x ExchangeInfo) bool { return g.checkAny("exchange", x.Name) != nil })
}

func (v *vhost) exchangeInfos(in scope) []ExchangeInfo {
	v.mu.RLock()
	exchanges := slices.Collect(maps.Values(v.exchanges))
	v.mu.RUnlock()
	infos := make([]ExchangeInfo, len(exchanges))
	for i, x := range exchanges {
		infos[i] = x.info(in)
	}
	slices.SortFunc(infos, func(a, b ExchangeInfo) int { return cmp.Compare(a.Name, b.Name) })
	return infos
}

// DeleteExchange deletes an exchange with its bindings and the messages that it
// holds. A missing exchange is NotFound, which AMQP front ends take for success.
func (c *Client) DeleteExchange(name string, only DeleteIf) error {
	if isDefaultExchange(name) {
		return errDefaultExchange
	}
	if err := checkNewName("exchange", name); err != nil {
		return err
	}
	return c.change(func(ch *change, g *grant) error {
		x, err := c.vhost.exchange(name)
		if err = cmp.Or(g.check(configure, "exchange", name), err); err != nil {
			return err
		}
		if only.Unused && len(x.outgoing) > 0 {
			return refuse(InUse, "%s in use", x)
		}
		ch.removeExchange(x)
		return nil
	})
}

func (ch *change) removeExchange(x *exchange) {
	if !ch.remove(x) {
		return
	}
	for b := range x.outgoing {
		ch.removeBinding(b)
	}
	for b := range x.incoming {
		ch.removeBinding(b)
	}
}
