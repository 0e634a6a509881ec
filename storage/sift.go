package storage

import (
	"bytes"
	"fmt"
)

// sift visits each record of a segment that passes its checksum, and tells of each
// stretch in between. Records stay valid until it returns. A segment is finished if
// it has its seal, or was rewritten.
func (r *Remains) sift(id segmentID, visit func(rec *record, more bool), skip func(from, to Position, cause error)) (finished bool) {
	segments := &r.store.journal.segments
	content, err := readFile(r.store.fs, segments.path(id))
	if err != nil {
		skip(position(id, 0), position(id, 0), err)
		return false
	}
	// With a bad header, the best guess is that the segment was never rewritten.
	runs := []run{{segmentHeaderBytes, segmentHeaderBytes, uint32(max(0, len(content)-segmentHeaderBytes))}}
	if seg, err := segments.acquire(id); err != nil {
		skip(position(id, 0), position(id, segmentHeaderBytes), err)
	} else {
		if seg.runs != nil {
			runs, finished = seg.runs, true
		}
		segments.release(seg)
	}
	for _, run := range runs {
		from := min(int(run.fileOffset), len(content))
		if sealed := r.siftRun(content[from:min(from+int(run.length), len(content))], position(id, run.offset), visit, skip); sealed {
			return true
		}
	}
	return finished
}

func (r *Remains) siftRun(rest []byte, p Position, visit func(*record, bool), skip func(from, to Position, cause error)) (sealed bool) {
	segments, bad := &r.store.journal.segments, p
	endBadStretch := func() {
		if bad < p {
			skip(bad, p, segments.damage(bad, fmt.Sprintf("%d bytes are unreadable", p-bad)))
		}
	}
	for len(rest) > 0 {
		step := 1
		if len(rest) >= recordHeaderBytes && recordKind(rest[8]&^continues) <= lastRecordKind {
			var rec record
			if more, ok := segments.salt.parse(&rec, rest, p); ok {
				endBadStretch()
				if visit(&rec, more); rec.kind == recordSeal {
					return true
				}
				step = int(rec.size())
				bad = p + Position(step)
			} else if zeros := len(rest) - len(bytes.TrimLeft(rest, "\x00")); zeros > recordHeaderBytes {
				step = zeros - recordHeaderBytes + 1 // no record's kind is zero
			}
		}
		rest, p = rest[step:], p+Position(step)
	}
	endBadStretch()
	return false
}
