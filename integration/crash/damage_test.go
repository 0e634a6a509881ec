package crash

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

// These tests find their place in a file by searching for a body or a name,
// so they do not depend on the layout of a record.

// A file is a copy of one in the data directory, to edit and write back.
type file struct {
	t    testing.TB
	path string
	data []byte
}

func readFile(t testing.TB, path string) *file {
	t.Helper()
	data, err := os.ReadFile(path)
	harness.Must(t, err)
	return &file{t: t, path: path, data: data}
}

func (f *file) write() {
	f.t.Helper()
	harness.Must(f.t, os.WriteFile(f.path, f.data, 0o600))
}

func (f *file) wantUnchanged() {
	f.t.Helper()
	if !bytes.Equal(readFile(f.t, f.path).data, f.data) {
		f.t.Errorf("the broker changed the damaged file %s", f.path)
	}
}

// findInJournal returns the segment that holds text, and the offset in it.
func (n *node) findInJournal(text string) (*file, int) {
	n.t.Helper()
	paths, err := filepath.Glob(filepath.Join(n.dir, "journal", "*.seg"))
	harness.Must(n.t, err)
	for _, path := range paths {
		segment := readFile(n.t, path)
		if offset := bytes.Index(segment.data, []byte(text)); offset >= 0 {
			return segment, offset
		}
	}
	n.t.Fatalf("none of %q holds %.40q", paths, text)
	return nil, 0
}

func TestTornTailIsTrimmedBeforeAnythingIsAppended(t *testing.T) {
	t.Parallel()
	// What a power cut may leave of a write that had reached cut.
	for name, tear := range map[string]func(data []byte, cut int) []byte{
		"truncated": func(data []byte, cut int) []byte { return data[:cut] },
		"zero-filled": func(data []byte, cut int) []byte {
			clear(data[cut:])
			return append(data, make([]byte, 8192)...)
		},
		"garbled": func(data []byte, cut int) []byte {
			return append(data[:cut], bytes.Repeat([]byte{0xa7}, 3000)...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n, c := startNode(t)
			c.DeclareQueue("ledger", nil)
			c.Fill("ledger", "whole 1", "whole 2")
			torn := strings.Repeat("torn ", 400)
			c.Fill("ledger", torn)
			n.kill()

			segment, offset := n.findInJournal(torn)
			segment.data = tear(segment.data, offset+len(torn)/2)
			segment.write()
			wantJournalCarriesOn(n)
		})
	}
}

func TestZerosAfterTheLastRecordAreHarmless(t *testing.T) {
	t.Parallel()
	forEachStop(t, func(t *testing.T, stop func(*node)) {
		n, c := startNode(t)
		c.DeclareQueue("ledger", nil)
		c.Fill("ledger", "whole 1", "whole 2")
		stop(n)

		segment, _ := n.findInJournal("whole 2")
		segment.data = append(segment.data, make([]byte, 5000)...)
		segment.write()
		wantJournalCarriesOn(n)
	})
}

// wantJournalCarriesOn starts a node whose queue holds two messages, and
// checks that what is written after the repair lasts.
func wantJournalCarriesOn(n *node) {
	n.t.Helper()
	c := n.start()
	harness.WantBodies(n.t, "ledger", harness.Bodies(c.Consume("ledger", 1)), []string{"whole 1"})
	// The sync for this publish covers the acceptance before it.
	c.Fill("ledger", "later")
	n.killAndStart().WantQueue("ledger", "whole 2", "later")
}

func flipBit(text string) string {
	return string(text[0]^0x10) + text[1:]
}

// flipBitMidJournal stores the bodies, stops the broker and damages one body.
func flipBitMidJournal(t *testing.T, stop func(*node), bodies []string, victim string) (*node, *file) {
	t.Helper()
	n, c := startNode(t)
	c.DeclareQueue("ledger", nil)
	// One at a time, so that later syncs vouch for the earlier records.
	for _, body := range bodies {
		c.Fill("ledger", body)
	}
	stop(n)

	segment, offset := n.findInJournal(victim)
	copy(segment.data[offset:], flipBit(victim))
	segment.write()
	return n, segment
}

func (f *file) wantReportedIn(log string) {
	f.t.Helper()
	if !strings.Contains(log, filepath.Base(f.path)) || !strings.Contains(log, "offset") {
		f.t.Errorf("the report lacks the file or the offset: %s", log)
	}
}

func TestFlippedBitInTheReplayedJournalStopsTheStart(t *testing.T) {
	t.Parallel()
	bodies := harness.Numbered("ledger entry ", 10)
	n, segment := flipBitMidJournal(t, (*node).kill, bodies, bodies[4])
	segment.wantReportedIn(n.refuseToStart())
	segment.wantUnchanged()

	// The refusal cost nothing: with the bit mended, all is there.
	segment.data = bytes.Replace(segment.data, []byte(flipBit(bodies[4])), []byte(bodies[4]), 1)
	segment.write()
	n.start().WantQueue("ledger", bodies...)
}

// A clean stop leaves a checkpoint, and what precedes that is not read until
// a consumer wants it.
func TestFlippedBitBeforeTheCheckpointIsReportedAndNeverDelivered(t *testing.T) {
	t.Parallel()
	bodies := harness.Numbered("ledger entry ", 10)
	n, segment := flipBitMidJournal(t, (*node).terminate, bodies, bodies[4])
	n.start().AwaitQueue("ledger", slices.Concat(bodies[:4], bodies[5:])...)
	n.terminate()
	segment.wantReportedIn(n.process.log.String())

	// Every sound message in it is settled, yet the evidence stays.
	n.findInJournal(flipBit(bodies[4]))
}

func TestFlippedBitInMetadataIsReportedAndKept(t *testing.T) {
	t.Parallel()
	const queue = "quarterly-ledger"
	flipped := flipBit(queue)
	n, c := startNode(t)
	c.DeclareQueue(queue, nil)
	c.Fill(queue, "no orphan")
	n.terminate()

	// Old pages hold the name too, and there is no telling which is current.
	metadata := readFile(t, filepath.Join(n.dir, "metadata.db"))
	sound := metadata.data
	metadata.data = bytes.ReplaceAll(sound, []byte(queue), []byte(flipped))
	if bytes.Equal(metadata.data, sound) {
		t.Fatalf("%s does not hold the queue's name", metadata.path)
	}
	metadata.write()
	if log := n.refuseToStart(); !strings.Contains(log, "metadata.db") {
		t.Errorf("the report does not name the file: %s", log)
	}
	if !bytes.Contains(readFile(t, metadata.path).data, []byte(flipped)) {
		t.Error("the broker discarded the damaged entry")
	}

	metadata.data = sound
	metadata.write()
	n.start().WantQueue(queue, "no orphan")
}
