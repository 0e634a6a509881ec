package broker_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
)

func (f *fixture) mayWriteTopics(exchange, pattern string) *broker.Batch {
	f.user("u", everything)
	must(f.t, second(f.operator("guest").PutTopicPermission(broker.TopicPermission{
		VirtualHost: "/", User: "u", Exchange: exchange, Write: pattern,
	})))
	c, _ := f.connectAs("u")
	return c.NewBatch()
}

func TestTopicPermissionHoldsHoweverTheDelayedTypeIsWritten(t *testing.T) {
	f := start(t)
	for name, written := range map[string]any{"bytes": []byte("topic"), "dotted": "TOPİC"} {
		f.exchange(name, "x-delayed-message", table{"x-delayed-type": written})
		wantCode(t, second(f.mayWriteTopics(name, "^mine$").Publish(f.scan(via(name, "theirs", "")))), broker.AccessRefused)
	}
}

func TestSlowTopicPermissionIsCutShortAcrossKeys(t *testing.T) {
	f := start(t)
	// Each key matches, by the last alternative, after milliseconds of backtracking.
	b, key := f.mayWriteTopics("amq.topic", `^(?!x)((a|aa)+b|a)`), strings.Repeat("a", 20)
	_, err := b.Publish(f.scan(via("amq.topic", "a", "").with("x-bcc", slices.Repeat([]string{key}, 9999))))
	if wantCode(t, err, broker.AccessRefused); !strings.Contains(err.Error(), "took over") || strings.Contains(err.Error(), key) {
		t.Fatal(err)
	}
}
