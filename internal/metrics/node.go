package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/version"
)

// node holds the figures that name nothing.
type node struct {
	broker.Totals
	broker.Status
	healthy bool
}

func oneIf(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

var nodeFigures = describe(nil, []figure[node]{
	{"healthy", "1 if the broker can store messages, else 0.", func(n *node) float64 { return oneIf(n.healthy) }},
	{"start_time_seconds", "When the broker started, in Unix time.", func(n *node) float64 { return float64(n.Started.Unix()) }},
	{"connections", "Open AMQP connections.", func(n *node) float64 { return float64(n.Connections) }},
	{"channels", "Open channels and sessions.", func(n *node) float64 { return float64(n.Channels) }},
	{"consumers", "Consumers.", func(n *node) float64 { return float64(n.Consumers) }},
	{"queues", "Queues.", func(n *node) float64 { return float64(n.Queues) }},
	{"exchanges", "Exchanges, with the built-in ones.", func(n *node) float64 { return float64(n.Exchanges) }},
	{"connections_opened_total", "AMQP connections that were opened.", func(n *node) float64 { return float64(n.Churn.ConnectionsCreated) }},
	{"channels_opened_total", "Channels and sessions that were opened.", func(n *node) float64 { return float64(n.Churn.ChannelsCreated) }},
	{"queues_created_total", "Queues that were created.", func(n *node) float64 { return float64(n.Churn.QueuesCreated) }},
	{"queues_deleted_total", "Queues that were deleted.", func(n *node) float64 { return float64(n.Churn.QueuesDeleted) }},

	{"messages_ready", "Messages that wait for a consumer.", func(n *node) float64 { return float64(n.Ready) }},
	{"messages_ready_bytes", "Size of the ready messages.", func(n *node) float64 { return float64(n.ReadyBytes) }},
	{"messages_unsettled", "Messages that were delivered and are not settled.", func(n *node) float64 { return float64(n.Unsettled) }},
	{"messages_waiting", "Requeued messages that wait out a retry delay.", func(n *node) float64 { return float64(n.Waiting) }},
	{"messages_held", "Messages that delayed exchanges hold.", func(n *node) float64 { return float64(n.Held) }},

	{"messages_published_total", "Messages published to exchanges.", func(n *node) float64 { return float64(n.ExchangeCounts.Published) }},
	{"messages_unroutable_total", "Published messages that reached no queue.", func(n *node) float64 { return float64(n.ExchangeCounts.Unroutable) }},
	{"keys_unmatched_total", "Routing, CC and BCC keys that matched no binding.", func(n *node) float64 { return float64(n.ExchangeCounts.UnmatchedKeys) }},
	{"messages_enqueued_total", "Messages that queues took, once for each queue.", func(n *node) float64 { return float64(n.QueueCounts.Published) }},
	{"messages_refused_total", "Messages that a full queue refused.", func(n *node) float64 { return float64(n.QueueCounts.Refused) }},
	{"messages_delivered_total", "Deliveries.", func(n *node) float64 { return float64(n.QueueCounts.Delivered) }},
	{"messages_redelivered_total", "Deliveries of a message that had been delivered before.", func(n *node) float64 { return float64(n.QueueCounts.Redelivered) }},
	{"messages_acknowledged_total", "Deliveries that were acknowledged.", func(n *node) float64 { return float64(n.QueueCounts.Acknowledged) }},
	{"messages_died_total", "Messages that were rejected, expired or pushed out.", func(n *node) float64 { return float64(n.QueueCounts.Died) }},

	{"journal_written_bytes_total", "Bytes written to the journal.", func(n *node) float64 { return float64(n.Storage.WrittenBytes) }},
	{"journal_bytes", "Size of the journal at the last checkpoint.", func(n *node) float64 { return float64(n.Storage.JournalBytes) }},
	{"disk_free_bytes", "Free space where the data directory is.", func(n *node) float64 { return float64(n.Storage.FreeBytes) }},
	{"disk_free_limit_bytes", "Free space below which publishers are held back.", func(n *node) float64 { return float64(n.Storage.MinFreeBytes) }},
	{"disk_alarm", "1 while the disk is low, else 0.", func(n *node) float64 { return oneIf(n.Storage.LowOnDisk) }},
	{"memory_used_bytes", "Memory that the process holds.", func(n *node) float64 { return float64(n.MemoryBytes) }},
	{"memory_limit_bytes", "Memory above which publishers are held back.", func(n *node) float64 { return float64(n.MaxMemoryBytes) }},
	{"memory_alarm", "1 while memory is low, else 0.", func(n *node) float64 { return oneIf(n.LowOnMemory) }},
})

var buildInfo = prometheus.MustNewConstMetric(
	prometheus.NewDesc(prefix+"build_info", "Always 1; the label has the version.", []string{"version"}, nil),
	prometheus.GaugeValue, 1, version.String())

var syncDuration = prometheus.NewDesc(prefix+"sync_duration_seconds", "Time that a sync of the journal took.", nil, nil)

func syncHistogram(n *node) prometheus.Metric {
	buckets := make(map[float64]uint64, len(n.Storage.SyncsWithin))
	for bound, count := range n.Storage.SyncsWithin {
		buckets[bound.Seconds()] = count
	}
	return prometheus.MustNewConstHistogram(syncDuration, n.Storage.Syncs, n.Storage.SyncTime.Seconds(), buckets)
}
