package wire10

// Terminus is what sources and targets have in common.
type Terminus struct {
	Address               string // empty for null
	Durable               uint32 // zero if nothing of the terminus is to be kept
	ExpiryPolicy          Symbol
	TimeoutSeconds        uint32
	Dynamic               bool
	DynamicNodeProperties Fields
	Capabilities          []Symbol
}

// Source is where a link's messages come from.
type Source struct {
	Terminus
	DistributionMode Symbol
	Filter           Fields
	DefaultOutcome   DeliveryState
	Outcomes         []Symbol
}

// Target is where a link's messages go.
type Target struct {
	Terminus
	// Coordinator marks the target of transaction control, which has only
	// Capabilities.
	Coordinator bool
}

// terminus writes the fields that both lists start with.
func (w *fieldWriter) terminus(t *Terminus) {
	w.nonemptyString(t.Address)
	w.nonzeroUint(t.Durable)
	w.symbol(t.ExpiryPolicy)
	w.nonzeroUint(t.TimeoutSeconds)
	w.flag(t.Dynamic)
	w.fields(t.DynamicNodeProperties)
}

func (d *Decoder) terminus() Terminus {
	return Terminus{
		Address:               string(d.Text()),
		Durable:               d.Uint(),
		ExpiryPolicy:          Symbol(d.Text()),
		TimeoutSeconds:        d.Uint(),
		Dynamic:               d.Bool(),
		DynamicNodeProperties: d.fields(),
	}
}

func (s *Source) append(dst []byte) []byte {
	w := beginFields(dst, DescSource)
	w.terminus(&s.Terminus)
	w.symbol(s.DistributionMode)
	w.fields(s.Filter)
	w.state(&s.DefaultOutcome)
	w.symbols(s.Outcomes)
	w.symbols(s.Capabilities)
	return w.end()
}

func (d *Decoder) source() *Source {
	if d.Null() {
		return nil
	}
	if code := d.Descriptor(); code != DescSource {
		d.Failf("found descriptor %#x where a source is wanted", code)
	}
	outer := d.List()
	s := &Source{Terminus: d.terminus(), DistributionMode: Symbol(d.Text()), Filter: d.fields()}
	s.DefaultOutcome.decode(d)
	s.Outcomes = d.Symbols()
	s.Capabilities = d.Symbols()
	d.Leave(outer)
	return s
}

func (t *Target) append(dst []byte) []byte {
	if t.Coordinator {
		w := beginFields(dst, DescCoordinator)
		w.symbols(t.Capabilities)
		return w.end()
	}
	w := beginFields(dst, DescTarget)
	w.terminus(&t.Terminus)
	w.symbols(t.Capabilities)
	return w.end()
}

func (d *Decoder) target() *Target {
	if d.Null() {
		return nil
	}
	code := d.Descriptor()
	if code != DescTarget && code != DescCoordinator {
		d.Failf("found descriptor %#x where a target is wanted", code)
	}
	outer := d.List()
	t := &Target{Coordinator: code == DescCoordinator}
	if !t.Coordinator {
		t.Terminus = d.terminus()
	}
	t.Capabilities = d.Symbols()
	d.Leave(outer)
	return t
}
