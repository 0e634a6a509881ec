package storage

import (
	"errors"
	"io"
	"slices"

	"github.com/carbonmq/carbonmq/internal/disk"
	"github.com/carbonmq/carbonmq/internal/varint"
)

// rewrite drafts a copy of a segment with only its live records, unless they are
// most of it. The draft may replace the segment only after the next checkpoint:
// until then a crash could bring back entries that are dead now.
func (s *Store) rewrite(id segmentID, lowOnDisk bool) (drafted bool, err error) {
	segments := &s.journal.segments
	seg, err := segments.acquire(id)
	if err != nil {
		return false, err
	}
	defer segments.release(seg)
	live, liveBytes, err := s.findLive(seg, id)
	if damage, ok := errors.AsType[*DamageError](err); ok {
		s.ReportDamage(damage)
	}
	if err != nil {
		return false, err
	}
	gain := int64(usualGain)
	if lowOnDisk {
		gain = lowDiskGain
	}
	draftBytes := liveBytes + runBytes*int64(len(live))
	if size, err := seg.file.Size(); err != nil || liveBytes > size-size/gain || draftBytes >= size {
		return false, err
	}

	// A draft frees nothing before the next checkpoint, so it must leave room for that.
	done, err := s.account.claimForUpkeep(draftBytes)
	if err != nil {
		return false, err
	}
	defer done()
	path := segments.path(id) + draftSuffix
	draft, err := s.fs.Create(path)
	if err != nil {
		return false, err
	}
	if err := errors.Join(segments.writeDraft(draft, seg.file, id, live), draft.Close()); err != nil {
		return false, errors.Join(err, s.fs.Remove(path))
	}
	return true, nil
}

// findLive returns the runs of records that some index still needs.
func (s *Store) findLive(seg *segment, id segmentID) (live []run, bytes int64, err error) {
	runs, err := seg.runsFrom(segmentHeaderBytes)
	if err != nil {
		return nil, 0, err
	}
	scanner := scanner{salt: s.journal.segments.salt}
	for _, r := range runs {
		var message Position // the one that an enqueue record refers to
		for scanner.reset(seg.file, r, id); ; {
			rec, _, err := scanner.scan()
			if errors.Is(err, io.EOF) || err == nil && rec.kind == recordSeal {
				break
			}
			if errors.Is(err, errBadRecord) {
				return nil, 0, s.journal.segments.damage(scanner.next, err.Error())
			} else if err != nil {
				return nil, 0, err
			}
			from := rec.position
			switch rec.kind {
			case recordMessage:
				message = rec.position
			case recordEnqueue:
				from = message
			}
			if s.isLive(&rec) {
				kept := run{from.offset(), r.fileOffset + from.offset() - r.offset, uint32(scanner.next - from)}
				live, bytes = appendRun(live, kept), bytes+int64(kept.length)
			}
		}
	}
	return live, bytes, nil
}

func appendRun(runs []run, r run) []run {
	if n := len(runs); n > 0 && runs[n-1].offset+runs[n-1].length == r.offset {
		runs[n-1].length += r.length
		return runs
	}
	return append(runs, r)
}

func (s *Store) isLive(rec *record) (live bool) {
	switch rec.kind {
	case recordEnqueue:
		_, err := eachTarget(rec.body, func(owner ID, id EntryID, deadline Millis) {
			live = live || s.survived(id, rec.position) && s.ask(owner, func(ix index) bool { return ix.holds(id, deadline) })
		})
		return live || err != nil
	case recordPage:
		r := varint.Reader{Rest: rec.body}
		return s.ask(ID(r.Uint()), func(ix index) bool {
			return slices.ContainsFunc(ix.fifos(), func(f *fifo) bool { return f.holdsPage(rec.position) })
		})
	}
	return false
}

// ask puts a question to an index. One that has been dropped answers no.
func (s *Store) ask(id ID, question func(index) bool) bool {
	ix := s.index(id)
	if ix == nil {
		return false
	}
	ix.core().Lock()
	defer ix.core().Unlock()
	return question(ix)
}

func (s *segments) writeDraft(draft, old disk.File, id segmentID, live []run) error {
	var table []byte
	buffer := make([]byte, 0, 2*scanBufferBytes)
	written := uint32(segmentHeaderBytes)
	flush := func() error {
		_, err := draft.WriteAt(buffer, int64(written))
		written, buffer = written+uint32(len(buffer)), buffer[:0]
		return err
	}
	for _, r := range live {
		table = be.AppendUint32(be.AppendUint32(be.AppendUint32(table, r.offset), written+uint32(len(buffer))), r.length)
		for done := uint32(0); done < r.length; {
			n, at := min(r.length-done, scanBufferBytes), len(buffer)
			buffer = buffer[:at+int(n)]
			if _, err := old.ReadAt(buffer[at:], int64(r.fileOffset+done)); err != nil {
				return err
			}
			if done += n; len(buffer) >= scanBufferBytes {
				if err := flush(); err != nil {
					return err
				}
			}
		}
	}
	tableOffset := written + uint32(len(buffer))
	buffer = append(buffer, seal(table)...)
	if err := flush(); err != nil {
		return err
	}
	if _, err := draft.WriteAt(s.header(id, tableOffset), 0); err != nil {
		return err
	}
	return draft.Sync()
}
