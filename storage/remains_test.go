package storage

import (
	"os"
	"testing"
)

// Where a cut has taken the marks, only the order of a rollover shows what was synced.
func TestCheckFindsTheCutsThatStopAStart(t *testing.T) {
	const whole = 1 << 20
	for name, c := range map[string]struct{ pastFirstMessage, secondSize int }{
		"header after a seal":              {whole, segmentHeaderBytes - 1},
		"between two records":              {0, whole},
		"between two records, and the end": {0, segmentHeaderBytes + recordHeaderBytes},
		"within a record, and the end":     {3, segmentHeaderBytes + recordHeaderBytes},
	} {
		t.Run(name, func(t *testing.T) {
			f := open(t, inTempDir(t))
			f.maintenance.mu.Lock() // no checkpoint, which would tell
			f.put("first", f.a)
			firstEnd := int(f.journal.end().offset())
			f.journal.endSegment()
			f.put("second", f.a)
			f.sync()
			f.maintenance.mu.Unlock()
			f.abandon()
			must(t, os.Truncate(f.journal.segments.path(1), min(size(t, f, 1), int64(firstEnd+c.pastFirstMessage))))
			must(t, os.Truncate(f.journal.segments.path(2), min(size(t, f, 2), int64(c.secondSize))))

			if _, reported := salvage(t, f.options); !reported {
				t.Error("the check finds nothing")
			}
			if _, err := tryOpen(t, f.options); err == nil {
				t.Error("the store starts")
			}
		})
	}
}

func size(t *testing.T, f *fixture, id segmentID) int64 {
	t.Helper()
	info, err := os.Stat(f.journal.segments.path(id))
	must(t, err)
	return info.Size()
}
