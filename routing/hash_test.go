package routing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// hashExchange binds each "queue=key" in the order given.
func hashExchange(t rapid.TB, arguments table, bindings ...string) exchange {
	x := newExchange(t, ConsistentHash, arguments)
	for _, binding := range bindings {
		queue, key, _ := strings.Cut(binding, "=")
		x.bind(queue, key, nil)
	}
	return x
}

func (x exchange) placements(keys int) []string {
	queues := make([]string, keys)
	for i := range queues {
		queues[i] = x.route(strconv.Itoa(i), nil)
	}
	return queues
}

func TestHashSharesFollowTheWeights(t *testing.T) {
	const keys = 100_000
	random := rand.New(rand.NewPCG(1, 2))
	uuid := func(int) string {
		a, b := random.Uint64(), random.Uint64()
		return fmt.Sprintf("%08x-%04x-%04x-%04x-%012x", a>>32, uint16(a>>16), uint16(a), b>>48, b<<16>>16)
	}
	for _, tc := range []struct {
		bindings []string
		percent  map[string]float64
	}{
		{[]string{"a=1", "b=1", "c=1", "d=1"}, map[string]float64{"a": 25, "b": 25, "c": 25, "d": 25}},
		{[]string{"a=1", "b=2"}, map[string]float64{"a": 33.3, "b": 66.7}},
		{[]string{"a=5", "b=1000000000"}, map[string]float64{"a": 20, "b": 80}},
	} {
		x := hashExchange(t, nil, tc.bindings...)
		for _, key := range []func(int) string{strconv.Itoa, uuid} {
			counts := map[string]float64{}
			for i := range keys {
				counts[x.route(key(i), nil)]++
			}
			for queue, want := range tc.percent {
				if got := 100 * counts[queue] / keys; math.Abs(got-want) > 1 {
					t.Errorf("%v, keys like %q: %s gets %.1f%%, want %.1f%%", tc.bindings, key(0), queue, got, want)
				}
			}
		}
	}
}

func TestHashIgnoresTheOrderOfBinding(t *testing.T) {
	forward := hashExchange(t, nil, "a=1", "b=7", "c=2", "d=20").placements(10_000)
	if !slices.Equal(forward, hashExchange(t, nil, "d=20", "c=2", "b=7", "a=1").placements(10_000)) {
		t.Error("keys moved")
	}
}

func TestHashMovesOnlyTheShareOfTheQueueThatLeaves(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := hashExchange(t, nil)
		var bound []*Binding[string]
		for i, weight := range rapid.SliceOfN(rapid.IntRange(1, maxWeight), 1, 8).Draw(t, "weights") {
			bound = append(bound, x.bind(fmt.Sprint("q", i), strconv.Itoa(weight), nil))
		}
		before := x.placements(200)
		for _, leaver := range rapid.Permutation(bound).Draw(t, "order") {
			x.Remove(leaver)
			after := x.placements(200)
			for key := range after {
				if moved := after[key] != before[key]; moved != (before[key] == leaver.Name) {
					t.Fatalf("without %s, key %d goes to %q; it went to %q", leaver.Name, key, after[key], before[key])
				}
			}
			before = after
		}
	})
}

func TestOldestPositiveBindingSetsTheWeight(t *testing.T) {
	x := hashExchange(t, nil, "a=4", "b=heavy", "b=0")
	first, second, third := x.bind("b", "1", nil), x.bind("b", "9", nil), x.bind("b", "3", nil)
	for _, step := range []struct {
		like   string
		remove *Binding[string]
	}{{"b=1", first}, {"b=9", third}, {"b=9", second}, {"b=0", first}} {
		if !slices.Equal(x.placements(1000), hashExchange(t, nil, "a=4", step.like).placements(1000)) {
			t.Errorf("keys are not placed as with %s", step.like)
		}
		x.Remove(step.remove)
	}
}

func TestOddWeightsAreKeptWithAWarning(t *testing.T) {
	huge := strings.Repeat("9", 30)
	for key, want := range map[string]int{
		"1": 1, "20": 20, "21": 20, huge: 20,
		"": 0, "0": 0, "-3": 0, "1.5": 0, "two": 0, "-" + huge: 0, huge + "x": 0,
	} {
		weight, _ := parseWeight(key)
		warning, err := hashExchange(t, nil).Check(key, nil)
		if plain := key == "1" || key == "20"; weight != want || err != nil || (warning == "") != plain {
			t.Errorf("%q: weight %d (want %d), warning %q, error %v", key, weight, want, warning, err)
		}
	}
}

func TestHashHeaderReplacesTheKey(t *testing.T) {
	x := hashExchange(t, table{"hash-header": "account"}, "a=1", "b=1", "c=1")
	withoutHeader := x.Match(nil, nil, nil)[0].Name
	reached := map[string]bool{}
	for i := range 100 {
		key := strconv.Itoa(i)
		home := x.route("", table{"account": int64(i)})
		reached[home] = true
		x.want(t, key, table{"account": uint8(i)}, home)
		x.want(t, key, table{"other": i}, withoutHeader)
	}
	if len(reached) != 3 {
		t.Errorf("100 accounts reached only %v", reached)
	}
}

// If this fails, an upgrade would move users' keys to other queues.
func TestHashPlacementNeverChanges(t *testing.T) {
	bindings := []string{"a=1", "b=2", "c=3", "d=4"}
	if got, want := strings.Join(hashExchange(t, nil, bindings...).placements(40), ""), "bcddcddbcdccddbdcddcdcdbcdbcdbdbcccdddbd"; got != want {
		t.Errorf("by key: got %s, want %s", got, want)
	}
	x := hashExchange(t, table{"hash-header": "v"}, bindings...)
	got := x.route("", nil)
	for i := range 6 {
		for _, value := range []any{i, -1 - i, strconv.Itoa(i), float64(i), time.Unix(int64(i), 0), [16]byte{byte(i)}, []any{i, true}} {
			got += x.route("", table{"v": value})
		}
	}
	if want := "bccdccadcdabcbccddbbbdddddcdbbccadbccadddac"; got != want {
		t.Errorf("by header: got %s, want %s", got, want)
	}
}
