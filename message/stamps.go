package message

import (
	"math"
	"strings"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

// Stamps are the annotations that the broker and consumers have added to a message
// since it was published. They are made in AMQP 1.0's form, converted like any other
// annotation, and beat the publisher's.

func (m *Message) isStamped(a *Attempts) bool {
	return len(m.deaths) > 0 || a.Annotations != "" || a.ShowCounts
}

func (m *Message) stamps(a *Attempts) wire10.Map {
	stamps := a.Annotations.addTo(m.added.addTo(nil))
	if a.ShowCounts && a.Deliveries > 0 {
		stamps = set(stamps, "x-acquired-count", int64(a.Deliveries))
	}
	if a.ShowCounts && a.Failures > 0 {
		stamps = set(stamps, "x-delivery-count", int64(a.Failures))
	}
	deaths := m.Deaths()
	if len(deaths) == 0 {
		return stamps
	}
	history := wire10.Array{Type: wire10.TypeMap}
	for i := range deaths {
		d := &deaths[i]
		history.Elements = append(history.Elements, d.annotation())
		if d.original {
			stamps = d.summarize(stamps, "x-first-death-")
		}
	}
	return set(deaths[0].summarize(stamps, "x-last-death-"), annotationDeaths, history)
}

func (d *Death) summarize(stamps wire10.Map, prefix wire10.Symbol) wire10.Map {
	stamps = set(stamps, prefix+"queue", validText(d.Queue))
	stamps = set(stamps, prefix+"reason", d.Reason.String())
	return set(stamps, prefix+"exchange", validText(d.Exchange))
}

func (d *Death) annotation() wire10.Map {
	keys := wire10.Array{Type: wire10.TypeString}
	for key := range d.Keys.All() {
		keys.Elements = append(keys.Elements, validText(string(key)))
	}
	entry := wire10.Map{
		{Key: wire10.Symbol("queue"), Value: validText(d.Queue)},
		{Key: wire10.Symbol("reason"), Value: wire10.Symbol(d.Reason.String())},
		{Key: wire10.Symbol("count"), Value: d.Count},
		{Key: wire10.Symbol("first-time"), Value: d.First},
		{Key: wire10.Symbol("last-time"), Value: d.Last},
		{Key: wire10.Symbol("exchange"), Value: validText(d.Exchange)},
		{Key: wire10.Symbol("routing-keys"), Value: keys},
	}
	if d.HasTTL {
		entry = set(entry, "ttl", uint32(min(d.TTL.Milliseconds(), math.MaxUint32)))
	}
	return entry
}

// validText is for names from AMQP 0-9-1, which lets any bytes through.
func validText(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }

// stampsDecoder returns a decoder for the keys and values of the stamps.
func (m *Message) stampsDecoder(a *Attempts) wire10.Decoder {
	if !m.isStamped(a) {
		return wire10.NewDecoder(nil)
	}
	encoded, err := wire10.Append(nil, m.stamps(a))
	if err != nil { // every value has been decoded or made by this package
		return wire10.NewDecoder(nil)
	}
	d := wire10.NewDecoder(encoded)
	d.Map()
	return d
}

// addRaw adds the annotations that d has left, as they are.
func (e *entries) addRaw(d wire10.Decoder) {
	for d.More() {
		if name, value := annotationName(&d), d.Raw(); name != nil {
			e.add(name, append(e.data, value...))
		}
	}
}

// appendUnstamped appends the publisher's annotations but for those that a stamp
// replaces, and counts them.
func (m *Message) appendUnstamped(dst []byte, stamps wire10.Decoder) (_ []byte, pairs int) {
	replaced := stampNames(stamps)
	return m.appendAnnotationsExcept(dst, func(name []byte) bool { return replaced[string(name)] })
}

func stampNames(stamps wire10.Decoder) map[string]bool {
	names := map[string]bool{}
	for ; stamps.More(); stamps.Skip() {
		names[string(annotationName(&stamps))] = true
	}
	return names
}
