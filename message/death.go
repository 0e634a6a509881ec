package message

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/carbonmq/carbonmq/internal/varint"
)

// A Reason is why a message was dead-lettered.
type Reason uint8

// The values are part of the storage format.
const (
	Rejected Reason = iota + 1
	Expired
	MaxLength
	DeliveryLimit
)

// String is the reason as consumers see it.
func (r Reason) String() string {
	if r < Rejected || r > DeliveryLimit {
		return "unknown"
	}
	return [...]string{"rejected", "expired", "maxlen", "delivery_limit"}[r-Rejected]
}

// A Death is all the times that a message died in one queue for one reason. Apart
// from Count and Last, its fields are of the first time.
type Death struct {
	Queue       string
	Reason      Reason
	Count       uint64
	First, Last time.Time
	Exchange    string
	Keys        Keys // the address key and the CC keys, never a BCC key
	HasTTL      bool
	TTL         time.Duration

	original bool // it is the message's very first
}

// maxDeathsBytes is the size of a history from which new entries leave out CC keys.
const maxDeathsBytes = 1 << 20

// Deaths returns the history that the broker has recorded, newest first. What a
// publisher claims in headers is not part of it.
func (m *Message) Deaths() []Death {
	var deaths []Death
	for r := (varint.Reader{Rest: m.deaths}); len(r.Rest) > 0; {
		deaths = append(deaths, Death{
			Queue: string(r.Bytes()), Reason: Reason(r.Uint()), Count: r.Uint(),
			First: time.UnixMilli(int64(r.Uint())), Last: time.UnixMilli(int64(r.Uint())),
			Exchange: string(r.Bytes()), Keys: r.Bytes(),
			HasTTL: r.Bool(), TTL: time.Duration(r.Uint()) * time.Millisecond, original: r.Bool(),
		})
	}
	return deaths
}

func (d *Death) append(dst []byte) []byte {
	dst = varint.AppendBytes(dst, d.Queue)
	for _, n := range []uint64{uint64(d.Reason), d.Count, uint64(d.First.UnixMilli()), uint64(d.Last.UnixMilli())} {
		dst = binary.AppendUvarint(dst, n)
	}
	dst = varint.AppendBool(varint.AppendBytes(varint.AppendBytes(dst, d.Exchange), d.Keys), d.HasTTL)
	return varint.AppendBool(binary.AppendUvarint(dst, uint64(d.TTL.Milliseconds())), d.original)
}

// Die records a death and returns the new history. The message loses its TTL, and
// keeps the failures and annotations of its time in the queue. The bytes that it
// pointed to are not changed.
func (m *Message) Die(queue string, reason Reason, now time.Time, attempts Attempts) []Death {
	deaths := m.Deaths()
	death := Death{
		Queue: queue, Reason: reason, First: now, Exchange: string(m.Exchange), Keys: Keys(nil).Append(m.Key),
		HasTTL: m.HasTTL, TTL: m.TTL, original: len(deaths) == 0,
	}
	if len(m.deaths) < maxDeathsBytes {
		death.Keys = append(death.Keys, m.CC...)
	}
	if i := slices.IndexFunc(deaths, func(d Death) bool { return d.Queue == queue && d.Reason == reason }); i >= 0 {
		death = deaths[i]
		deaths = slices.Delete(deaths, i, i+1)
	}
	death.Count, death.Last = death.Count+1, now
	deaths = slices.Insert(deaths, 0, death)

	m.deaths = nil
	for i := range deaths {
		m.deaths = deaths[i].append(m.deaths)
	}
	m.failures += attempts.Failures
	if merged, err := m.added.Merge(attempts.Annotations); err == nil {
		m.added = merged
	}
	m.dropTTL()
	m.cut(headerDeath, annotationDeaths, annotationBasicExpiration)
	return deaths
}

// ReplaceKeys makes key the message's only one.
func (m *Message) ReplaceKeys(key []byte) {
	m.dropCC()
	m.Key, m.CC, m.BCC = key, nil, nil
}
