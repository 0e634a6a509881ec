package broker

import (
	"cmp"
	"strings"
)

// largeImport is the number of queues, exchanges and bindings of one virtual host from
// which an import is screened.
const largeImport = 10_000

// screen looks for the likely mistakes of a large import, and keeps nothing but names.
// The plan finds them too, but only after it has built every object before the mistake,
// at a kilobyte each and under topologyMu. The plan has the last word on all that passes.
func (b *Broker) screen(d Definitions) error {
	screened := map[string]bool{}
	for _, def := range d.VirtualHosts {
		repeated := screened[def.Name] // It may build on the earlier entry.
		screened[def.Name] = true
		if repeated || len(def.Exchanges)+len(def.Queues)+len(def.Bindings) < largeImport {
			continue
		}
		if b.cluster != nil { // This node must know what others have declared.
			if err := b.change(func(*change) error { return nil }); err != nil {
				return err
			}
		}
		b.mu.RLock()
		v := b.vhosts[def.Name]
		b.mu.RUnlock()
		if v == nil {
			v = b.newVhost(def.Name)
			v.settings.Store(new(vhostSettings))
		}
		s := screening{current: v, exchanges: map[string]bool{}, queues: map[string]bool{}}
		if err := def.eachObject(v, s.screenExchange, s.screenQueue, s.screenBinding); err != nil {
			return err
		}
	}
	return nil
}

// A screening is the names that a virtual host gains by an import.
type screening struct {
	current           *vhost
	exchanges, queues map[string]bool
}

// queue and exchange implement ends. They return nil for what has yet to be made.

func (s screening) queue(name string) (*queue, error) {
	if s.queues[name] {
		return nil, nil
	}
	return s.current.queue(name)
}

func (s screening) exchange(name string) (*exchange, error) {
	if s.exchanges[name] {
		return nil, nil
	}
	return s.current.exchange(name)
}

func (s screening) screenExchange(spec ExchangeSpec) error {
	_, missing := s.exchange(spec.Name)
	if missing == nil || strings.HasPrefix(spec.Name, reservedPrefix) {
		return nil
	}
	s.exchanges[spec.Name] = true
	_, err := s.current.newExchange(0, spec)
	return cmp.Or(checkNewName("exchange", spec.Name), checkArgumentNames(spec.Arguments), err)
}

func (s screening) screenQueue(spec QueueSpec) error {
	if _, missing := s.queue(spec.Name); missing == nil {
		return nil
	}
	s.queues[spec.Name] = true
	_, err := s.current.newQueue(0, spec)
	return cmp.Or(checkImportedQueue(spec), err, checkArgumentNames(spec.Arguments))
}

func (s screening) screenBinding(spec Binding) error {
	_, err := resolveBinding(s, spec)
	return err
}
