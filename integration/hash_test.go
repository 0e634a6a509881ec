package integration

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/Azure/go-amqp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

const consistentHash = "x-consistent-hash"

// hashOver declares a hash exchange with a new queue for each weight.
func hashOver(c *harness.Client, args table, weights ...string) (x string, queues []string) {
	x = c.Exchange(consistentHash, args)
	for _, weight := range weights {
		queues = append(queues, c.BoundQueue(x, weight))
	}
	return x, queues
}

// wantShares publishes the keys and compares how they divide with the shares.
// Queue names are random, so the counts are too: the margin is six standard
// deviations of a fair split, and under one point for 100,000 keys.
func wantShares(t *testing.T, c *harness.Client, x string, keys, queues []string, shares ...float64) {
	t.Helper()
	c.PublishKeys(x, keys)
	total, n := 0, float64(len(keys))
	for i, queue := range queues {
		count := c.Purge(queue)
		total += count
		got, want := float64(count)/n, shares[i]
		if margin := 6 * math.Sqrt(want*(1-want)/n); math.Abs(got-want) > margin {
			t.Errorf("queue %d has a share of %.4f, want %.4f within %.4f", i, got, want, margin)
		}
	}
	if total != len(keys) {
		t.Errorf("%d keys gave %d messages", len(keys), total)
	}
}

func TestHashSpreadsEvenly(t *testing.T) {
	t.Parallel()
	const n = 100_000
	random, uuids := rand.New(rand.NewPCG(1, 2)), make([]string, n)
	for i := range uuids {
		high, low := random.Uint64(), random.Uint64()
		uuids[i] = fmt.Sprintf("%08x-%04x-%04x-%04x-%012x", high>>32, uint16(high>>16), uint16(high), low>>48, low<<16>>16)
	}
	for name, keys := range map[string][]string{"counting": harness.Numbered("", n), "UUIDs": uuids} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := dial(t)
			x, queues := hashOver(c, nil, "1", "1", "1", "1")
			wantShares(t, c, x, keys, queues, .25, .25, .25, .25)
		})
	}
}

func TestHashSharesFollowWeights(t *testing.T) {
	t.Parallel()
	c, keys := dial(t), harness.Numbered("meter.", 3000)
	x, queues := hashOver(c, nil, "1", "2")
	wantShares(t, c, x, keys, queues, 1./3, 2./3)

	x, queues = hashOver(c, nil, "20", "60", "1000000000")
	wantShares(t, c, x, keys, queues, 1./3, 1./3, 1./3)
}

func TestHashWeightIsTheFirstPositiveBinding(t *testing.T) {
	t.Parallel()
	c, keys := dial(t), harness.Numbered("meter.", 2000)
	x, queues := hashOver(c, nil, "3", "0")
	c.Bind(x, queues[1], "9", nil)
	c.Bind(x, queues[1], "1", nil)
	wantShares(t, c, x, keys, queues, .25, .75)

	c.Unbind(x, queues[1], "9")
	wantShares(t, c, x, keys, queues, .75, .25)
}

func TestHashMovesOnlyTheShareOfAQueueThatLeaves(t *testing.T) {
	t.Parallel()
	c, keys := dial(t), harness.Numbered("meter.", 1000)
	x, queues := hashOver(c, nil, "1", "2", "3", "1")
	place := func() map[string]string {
		c.PublishKeys(x, keys)
		return c.Placement(queues...)
	}
	before, leaver := place(), queues[1]

	c.Unbind(x, leaver, "2")
	without := place()
	for _, key := range keys {
		if was, is := before[key], without[key]; is == "" || is == leaver || (was != leaver && is != was) {
			t.Fatalf("when %s left, key %s went from %q to %q", leaver, key, was, is)
		}
	}

	c.Bind(x, leaver, "2", nil)
	if !maps.Equal(place(), before) {
		t.Error("the queue did not get the same keys back")
	}
}

func TestHashTakesEachExtraKeyAlone(t *testing.T) {
	t.Parallel()
	c, keys := dial(t), harness.Numbered("meter.", 60)
	x, queues := hashOver(c, nil, "1", "1", "1", "1", "1")
	c.PublishKeys(x, keys)
	home := c.Placement(queues...)

	want := map[string][]string{}
	for three := range slices.Chunk(keys, 3) {
		body := three[0]
		c.Publish(harness.ExchangeAddress(x, three[0]),
			harness.Annotated(body, amqp.Annotations{"x-cc": three[1:2], "x-bcc": three[2:]}))
		for _, key := range three {
			if queue := home[key]; !slices.Contains(want[queue], body) {
				want[queue] = append(want[queue], body)
			}
		}
	}
	for _, queue := range queues {
		c.WantQueue(queue, want[queue]...)
	}
}

func TestHashHeaderBeatsEveryKey(t *testing.T) {
	t.Parallel()
	c, tenants := dial(t), harness.Numbered("tenant ", 60)
	x, queues := hashOver(c, table{"hash-header": "tenant"}, "1", "1", "1")
	place := func(key string, cc []string) map[string]string {
		var messages []*amqp.Message
		for _, tenant := range tenants {
			m := harness.Annotated(tenant, amqp.Annotations{"x-cc": list(cc)})
			m.ApplicationProperties = table{"tenant": tenant}
			messages = append(messages, m)
		}
		c.Publish(harness.ExchangeAddress(x, key), messages...)
		return c.Placement(queues...)
	}

	first := place("one key", nil)
	if used := usedQueues(first); used < 2 {
		t.Errorf("%d tenants under one key used %d queues", len(tenants), used)
	}
	if !maps.Equal(place("another key", harness.Numbered("extra", 10)), first) {
		t.Error("other keys moved a tenant")
	}
}

func TestMessagesWithoutTheHashHeaderShareOneQueue(t *testing.T) {
	t.Parallel()
	c, keys := dial(t), harness.Numbered("meter.", 100)
	x, queues := hashOver(c, table{"hash-header": "tenant"}, "1", "1", "1")
	c.PublishKeys(x, keys)
	if placement := c.Placement(queues...); len(placement) != len(keys) || usedQueues(placement) != 1 {
		t.Errorf("%d of %d messages arrived, in %d queues", len(placement), len(keys), usedQueues(placement))
	}
}

func TestHashingAPropertyIsRefused(t *testing.T) {
	t.Parallel()
	c := dial(t)
	for _, property := range words("timestamp message_id correlation_id") {
		c.WantExchangeRefused(consistentHash, table{"hash-property": property}, "hash-property")
	}
}

func usedQueues(placement map[string]string) int {
	return len(slices.Compact(slices.Sorted(maps.Values(placement))))
}
