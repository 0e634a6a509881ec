package routing

import (
	"fmt"
	"strconv"
	"testing"
)

func BenchmarkMatch(b *testing.B) {
	for _, tc := range []struct {
		name, exchangeType string
		binding            func(i int) (string, table)
		key                string
		headers            table
	}{
		{"direct", Direct, func(i int) (string, table) { return fmt.Sprint("shop.", i), nil }, "shop.7", nil},
		{"topic", Topic, func(i int) (string, table) { return fmt.Sprintf("shop.%d.*.#", i), nil }, "shop.7.order.paid", nil},
		{"topic-inner-word", Topic, func(i int) (string, table) { return fmt.Sprintf("#.%d.#", i), nil }, "shop.7.order.paid", nil},
		{"headers-all", HeadersType, func(i int) (string, table) { return "", table{"kind": "order", "shop": i} }, "", table{"kind": "order", "shop": 7}},
		{"headers-any", HeadersType, func(i int) (string, table) { return "", table{"x-match": "any", fmt.Sprint("shop", i): nil} }, "", table{"shop7": true}},
	} {
		for _, bindings := range []int{100, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", tc.name, bindings), func(b *testing.B) {
				x := newExchange(b, tc.exchangeType, nil)
				for i := range bindings {
					key, arguments := tc.binding(i)
					x.bind(strconv.Itoa(i), key, arguments)
				}
				benchmarkOneMatch(b, x, tc.key, tc.headers)
			})
		}
	}
}

func BenchmarkConsistentHash(b *testing.B) {
	for _, queues := range []int{10, 1000} {
		b.Run(strconv.Itoa(queues), func(b *testing.B) {
			x := newExchange(b, ConsistentHash, nil)
			for i := range queues {
				x.bind(strconv.Itoa(i), "1", nil)
			}
			benchmarkOneMatch(b, x, "account-7", nil)
		})
	}
}

func benchmarkOneMatch(b *testing.B, x exchange, key string, headers Headers) {
	b.ReportAllocs()
	var dst []*Binding[string]
	keyBytes := []byte(key)
	for b.Loop() {
		dst = x.Match(dst[:0], keyBytes, headers)
	}
	if len(dst) != 1 {
		b.Errorf("%d matches, want 1", len(dst))
	}
}

func BenchmarkRebindAmongEqualBindings(b *testing.B) {
	for _, exchangeType := range []string{Direct, Topic, Fanout, HeadersType, ConsistentHash} {
		b.Run(exchangeType, func(b *testing.B) {
			x := newExchange(b, exchangeType, nil)
			bound := make([]*Binding[string], 100_000)
			for i := range bound {
				bound[i] = x.bind(strconv.Itoa(i), "1", table{"kind": "order"})
			}
			for i := 0; b.Loop(); i++ {
				x.Remove(bound[i%len(bound)])
				x.Add(bound[i%len(bound)])
			}
		})
	}
}
