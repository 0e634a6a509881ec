package storage

import (
	"fmt"
	"strings"
	"testing"
)

// BenchmarkJournal stores, syncs, reads and settles 256-byte messages on the machine's disk.
func BenchmarkJournal(b *testing.B) {
	for _, perSync := range []int{1, 1000} {
		b.Run(fmt.Sprintf("%d-per-sync", perSync), func(b *testing.B) { benchmarkJournal(b, perSync, true) })
	}
	b.Run("1-per-sync-unpadded", func(b *testing.B) { benchmarkJournal(b, 1, false) })
}

func benchmarkJournal(b *testing.B, perSync int, padded bool) {
	f := open(b, Options{Dir: b.TempDir()})
	if !padded {
		f.journal.writer.paddingBytes = 0
		must(b, f.journal.writer.file.Truncate(int64(f.journal.end().offset())))
	}
	body := []byte(strings.Repeat(".", 256))
	var reader Reader
	for b.Loop() {
		f.batch(func(batch *Batch) {
			for range perSync {
				batch.Enqueue(body, len(body), []Target{f.a.Reserve(0, true, 0)})
			}
		})
		f.sync()
		ids, entries := takeEntries(f.a, perSync)
		reader.Load(f.Store, entries)
		for i := range entries {
			if _, err := reader.Message(i); err != nil {
				b.Fatal(err)
			}
		}
		f.settle(f.a, ids...)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*perSync), "ns/message")
}
