package storage

import (
	"bytes"
	"errors"
	"slices"
)

// findMarks searches what follows a bad record for marks. Lengths cannot be
// trusted there, so it looks at every offset.
func (r *replay) findMarks(seg *segment) error {
	from := r.scanner.next
	rest, err := readRest(seg.file, int64(from.offset()))
	if err != nil {
		return err
	}
	const checkBytes = 4
	lengthAndKind := append(be.AppendUint32(nil, markBytes), byte(recordMark))
	for at := 0; at+checkBytes < len(rest); at++ {
		skip := bytes.Index(rest[at+checkBytes:], lengthAndKind)
		if skip < 0 {
			break
		}
		at += skip
		var rec record
		if _, ok := r.scanner.salt.parse(&rec, rest[at:], from+Position(at)); ok {
			r.mark(&rec)
		}
	}
	return nil
}

// isBlank reports whether a segment has no records. Its header may be anything,
// since a crash may have come between making the file and syncing it.
func (s *segments) isBlank(id segmentID) bool {
	f, err := s.fs.Open(s.path(id))
	if err != nil {
		return false
	}
	rest, err := readRest(f, segmentHeaderBytes)
	return errors.Join(err, f.Close()) == nil && !slices.ContainsFunc(rest, func(b byte) bool { return b != 0 })
}

// trim removes all that follows the last whole batch, so that no stale record can
// line up behind new ones, and makes the rest durable.
func (r *replay) trim(present []segmentID, drafts []string) error {
	s, segments := r.store, &r.store.journal.segments
	for _, id := range present {
		if id > r.end.segment() {
			drafts = append(drafts, segments.path(id))
		}
	}
	for _, path := range drafts {
		if err := s.fs.Remove(path); err != nil {
			return err
		}
	}
	// What a killed process wrote may be only in the page cache: the seal that led
	// to this segment as well as the segment itself, and the checkpoint's name.
	for id := r.synced.segment(); id <= r.end.segment(); id++ {
		if err := r.secure(id); err != nil {
			return err
		}
	}
	return errors.Join(s.fs.SyncDir(segments.dir), s.fs.SyncDir(s.dir))
}

// secure writes the segment's bytes that are not known to be synced once more,
// and syncs them. After a failed sync the kernel may show data that it no longer
// means to write.
func (r *replay) secure(id segmentID) (err error) {
	f, err := r.store.fs.Open(r.store.journal.segments.path(id))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	if id == r.end.segment() {
		if err := f.Truncate(int64(r.end.offset())); err != nil {
			return err
		}
	}
	from := int64(max(r.synced, position(id, segmentHeaderBytes)).offset())
	unsure, err := readRest(f, from)
	if err != nil {
		return err
	}
	if _, err := f.WriteAt(unsure, from); err != nil {
		return err
	}
	return f.Sync()
}
