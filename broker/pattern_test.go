package broker_test

import (
	"strings"
	"testing"

	"github.com/dlclark/regexp2/v2"

	"github.com/carbonmq/carbonmq/broker"
)

// A matcher that backtracks without a bound would never finish this test.
func TestCatastrophicPermissionPatternsRefuseAndStallNobody(t *testing.T) {
	t.Cleanup(regexp2.StopTimeoutClock) // its goroutine lingers after the last match
	name := strings.Repeat("a", 250) + "cb"
	for kind, pattern := range map[string]string{
		"nested repeats": `^(a|aa|a?a)*b$`,
		"back-reference": `^(?!x)(a|aa|a?a)*\1b$`,
	} {
		t.Run(kind, func(t *testing.T) {
			f := start(t)
			f.user("u", broker.Permission{Configure: pattern, Write: `^amq\.topic$`, Read: pattern})
			must(t, second(f.operator("guest").PutTopicPermission(broker.TopicPermission{
				VirtualHost: "/", User: "u", Exchange: "amq.topic", Write: pattern,
			})))
			f.queue(name, nil)
			c, _ := f.connectAs("u")
			m := f.scan(via("amq.topic", name, ""))

			const rounds = 1000
			refusals := make(chan error, 3*rounds)
			go func() {
				defer close(refusals)
				for range rounds {
					refusals <- second(c.DeleteQueue(name, broker.DeleteIf{}))
					refusals <- second(c.Consume(broker.ConsumerSpec{Queue: name, Waker: make(signal)}))
					refusals <- second(c.NewBatch().Publish(m))
				}
			}()
			f.queue("other", nil)
			f.fill("other", "served")
			f.expect("other", "served")
			for err := range refusals {
				wantCode(t, err, broker.AccessRefused)
			}
		})
	}
}

func TestStoredPatternThatIsNoLongerValidStopsNoStartAndMatchesNothing(t *testing.T) {
	const mistyped = `^(?![[:digt:]]).*`
	f := start(t)
	f.queue("q", nil)
	must(t, f.broker.StoreUnchecked(table{"kind": "policy", "vhost": "/", "name": "p", "pattern": mistyped, "definition": table{"max-length": 0}}))
	must(t, f.broker.StoreUnchecked(table{"kind": "permission", "vhost": "/", "user": "guest", "configure": mistyped, "write": ".*", "read": ".*"}))
	f.restart()
	_, _, err := f.DeclareQueue(broker.QueueSpec{Name: "new"})
	wantCode(t, err, broker.AccessRefused)
	f.fill("q", "kept")
	f.expect("q", "kept")
}
