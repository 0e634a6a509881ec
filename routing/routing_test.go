package routing

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

type table map[string]any

func (t table) Header(name string) (any, bool) { v, ok := t[name]; return v, ok }
func (t table) Headers() map[string]any        { return t }

// exchange is a router whose destinations are queue names.
type exchange struct{ Router[string] }

func newExchange(t rapid.TB, exchangeType string, arguments table) exchange {
	t.Helper()
	r, err := New[string](exchangeType, arguments)
	if err != nil {
		t.Fatal(err)
	}
	return exchange{r}
}

func (x exchange) bind(queue, key string, arguments table) *Binding[string] {
	b := &Binding[string]{Destination: queue, Name: queue, Key: key, Arguments: arguments}
	x.Add(b)
	return b
}

// route lists the destinations of the matching bindings, sorted, with repeats.
func (x exchange) route(key string, headers table) string {
	var queues []string
	for _, b := range x.Match(nil, []byte(key), headers) {
		queues = append(queues, b.Destination)
	}
	slices.Sort(queues)
	return strings.Join(queues, " ")
}

func (x exchange) want(t rapid.TB, key string, headers table, queues string) {
	t.Helper()
	if got := x.route(key, headers); got != queues {
		t.Errorf("key %q, headers %v: reached %q, want %q", key, headers, got, queues)
	}
}

// compareWithModel adds, removes and routes at random, and expects what a scan
// of all bindings with matches gives. It returns the exchange emptied again.
func compareWithModel(t *rapid.T, exchangeType string, bindingKeys, routingKeys *rapid.Generator[string],
	arguments, headers *rapid.Generator[table], matches func(*Binding[string], string, table) bool,
) exchange {
	x := newExchange(t, exchangeType, nil)
	var bound []*Binding[string]
	created := 0
	t.Repeat(map[string]func(*rapid.T){
		"add": func(t *rapid.T) {
			key, args := bindingKeys.Draw(t, "binding key"), arguments.Draw(t, "arguments")
			for range rapid.SampledFrom([]int{1, 1, 1, maxUnindexed}).Draw(t, "copies") {
				created++
				bound = append(bound, x.bind(fmt.Sprintf("q%06d", created), key, args))
			}
		},
		"remove": func(t *rapid.T) {
			if len(bound) > 0 {
				i := rapid.IntRange(0, len(bound)-1).Draw(t, "binding")
				x.Remove(bound[i])
				x.Remove(bound[i]) // a second time must do no harm
				bound = slices.Delete(bound, i, i+1)
			}
		},
		"": func(t *rapid.T) {
			key, sent := routingKeys.Draw(t, "key"), headers.Draw(t, "headers")
			var want []string
			for _, b := range bound {
				if matches(b, key, sent) {
					want = append(want, b.Destination)
				}
			}
			x.want(t, key, sent, strings.Join(want, " "))
		},
	})
	for _, b := range bound {
		x.Remove(b)
	}
	return x
}

var noTable = rapid.Just[table](nil)

func TestDirectMatchesTheWholeKey(t *testing.T) {
	x := newExchange(t, Direct, nil)
	x.bind("packing", "order.paid", nil)
	x.bind("refunds", "order.cancelled", nil)
	x.bind("literal", "order.*", nil)
	x.want(t, "order.paid", nil, "packing")
	x.want(t, "order.cancelled", nil, "refunds")
	x.want(t, "order.*", nil, "literal")
	x.want(t, "Order.paid", nil, "")
	x.want(t, "", nil, "")
}

func TestDirectAgreesWithAScan(t *testing.T) {
	keys := rapid.SampledFrom([]string{"", "a", "b", "#"})
	rapid.Check(t, func(t *rapid.T) {
		x := compareWithModel(t, Direct, keys, keys, noTable, noTable,
			func(b *Binding[string], key string, _ table) bool { return b.Key == key })
		if left := len(x.Router.(*direct[string]).byKey); left != 0 {
			t.Errorf("%d keys outlive their bindings", left)
		}
	})
}

func TestFanoutIgnoresKeys(t *testing.T) {
	x := newExchange(t, Fanout, nil)
	x.bind("east", "", nil)
	west := x.bind("west", "prices", nil)
	for _, key := range []string{"prices", "stock.low", ""} {
		x.want(t, key, nil, "east west")
	}
	x.Remove(west)
	x.want(t, "prices", nil, "east")
}

func TestDelayedRoutesLikeItsDelayedType(t *testing.T) {
	for _, tc := range []struct {
		delayedType any
		want        string
	}{
		{"direct", "exact"},
		{"Topic", "exact pattern"},
		{"FANOUT", "exact other pattern"},
		{[]byte("headers"), "other"},
	} {
		x := newExchange(t, Delayed, table{"x-delayed-type": tc.delayedType})
		x.bind("exact", "trial.ending", table{"plan": "free"})
		x.bind("pattern", "trial.*", table{"plan": "free"})
		x.bind("other", "invoice.due", table{"plan": "pro"})
		x.want(t, "trial.ending", table{"plan": "pro"}, tc.want)
	}
}

func TestNewNamesTheCauseAndTheChoices(t *testing.T) {
	for _, tc := range []struct {
		exchangeType string
		arguments    table
		want         string
	}{
		{"Topic", nil, `type "Topic": use direct, topic,`},
		{Delayed, nil, "needs the argument x-delayed-type: set it to direct,"},
		{Delayed, table{"x-delayed-type": Delayed}, `is "x-delayed-message": use direct,`},
		{Delayed, table{"x-delayed-type": ConsistentHash}, `is "x-consistent-hash": use direct,`},
		{Delayed, table{"x-delayed-type": 7}, "is 7 (not a string)"},
		{ConsistentHash, table{"hash-property": "message_id"}, "hash-property is not supported"},
		{ConsistentHash, table{"hash-header": nil}, "hash-header is null"},
		{ConsistentHash, table{"hash-header": ""}, `hash-header is ""`},
	} {
		if _, err := New[string](tc.exchangeType, tc.arguments); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s %v: got %v, want %q", tc.exchangeType, tc.arguments, err, tc.want)
		}
	}
}

func TestRoutersTellWhatTheyRead(t *testing.T) {
	for _, tc := range []struct {
		exchangeType   string
		arguments      table
		key, cacheable bool
	}{
		{Direct, nil, true, true},
		{Topic, nil, true, true},
		{Fanout, nil, false, true},
		{HeadersType, nil, false, false},
		{ConsistentHash, nil, true, true},
		{ConsistentHash, table{"hash-header": "account"}, false, false},
		{ModulusHash, nil, true, true},
		{LocalRandom, nil, false, false},
	} {
		if x := newExchange(t, tc.exchangeType, tc.arguments); x.UsesKey() != tc.key || x.Cacheable() != tc.cacheable {
			t.Errorf("%s %v: uses key %t, cacheable %t", tc.exchangeType, tc.arguments, x.UsesKey(), x.Cacheable())
		}
	}
}

func TestMatchingByKeyDoesNotAllocate(t *testing.T) {
	long := strings.Repeat("w", 100)
	key := []byte(long + ".b.c")
	for _, exchangeType := range []string{Direct, Topic, Fanout, ConsistentHash} {
		x := newExchange(t, exchangeType, nil)
		for _, bindingKey := range []string{string(key), "#." + long + ".#.*.#", "3"} {
			x.bind(bindingKey, bindingKey, nil)
		}
		dst := make([]*Binding[string], 0, 3)
		if n := testing.AllocsPerRun(10, func() { dst = x.Match(dst[:0], key, nil) }); n != 0 || len(dst) == 0 {
			t.Errorf("%s: %v allocations for %d matches", exchangeType, n, len(dst))
		}
	}
}
