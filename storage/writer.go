package storage

import (
	"fmt"

	"github.com/carbonmq/carbonmq/internal/disk"
)

const (
	// Up to smallFlushBytes, a sync spends more on the file's new length than on the bytes.
	smallFlushBytes = 8 << 10
	maxPaddingBytes = 256 << 10
)

var zeros [maxPaddingBytes]byte

// A writer owns the file that is being appended to.
//
// A rollover makes the next segment first, then writes and syncs the seal, and
// only then writes records to the next. So after a crash a seal means that the
// next segment exists, and records in a segment mean that the one before is whole.
type writer struct {
	segments *segments
	segment  segmentID
	file     disk.File
	next     disk.File

	length       uint32 // of the file, with its padding
	paddingBytes uint32

	account       *account
	reported      Position // The account knows that all before it is written.
	reportedBytes int64
}

// write may be repeated with the same pieces, and more, after it has failed.
func (w *writer) write(pieces []piece) error {
	for _, p := range pieces {
		if p.start.segment() < w.segment {
			continue
		}
		if p.start.segment() > w.segment {
			if err := w.advance(); err != nil {
				return err
			}
		}
		if pieces[len(pieces)-1].start.segment() > w.segment {
			if err := w.prepareNext(); err != nil {
				return err
			}
		}
		if _, err := w.file.WriteAt(p.bytes, int64(p.start.offset())); err != nil {
			return fmt.Errorf("cannot write the journal: %w", err)
		}
		w.length = max(w.length, p.start.offset()+uint32(len(p.bytes)))
		w.report(p)
	}
	return nil
}

// report tells the account of each piece as it is written. Otherwise a look at the file
// system in the middle of a long write would count those bytes as both used and claimed.
func (w *writer) report(p piece) {
	end := p.start + Position(len(p.bytes))
	if end <= w.reported { // A write that failed later on is being repeated.
		return
	}
	bytes := int64(end - max(p.start, w.reported))
	w.account.written.Add(bytes)
	w.reported = end
	w.reportedBytes += bytes
}

// pad writes zeros ahead of the journal's end, so that the small syncs that follow
// overwrite blocks which the file has already. Recovery takes zeros for a torn tail.
func (w *writer) pad(end Position) {
	if end.segment() != w.segment || w.length > end.offset() {
		return
	}
	// It is only for speed: a disk that is full or broken will fail a write that matters.
	_, _ = w.file.WriteAt(zeros[:w.paddingBytes], int64(end.offset()))
	w.length = end.offset() + w.paddingBytes
}

func (w *writer) prepareNext() (err error) {
	if w.next != nil {
		return nil
	}
	if w.next, err = w.segments.create(w.segment + 1); err != nil {
		return fmt.Errorf("cannot begin a journal segment: %w", err)
	}
	return nil
}

func (w *writer) advance() error {
	if err := w.sync(); err != nil {
		return err
	}
	_ = w.file.Close() // it has just been synced
	w.file, w.next, w.length = w.next, nil, segmentHeaderBytes
	w.segment++
	return nil
}

func (w *writer) sync() error {
	if err := w.file.Sync(); err != nil {
		return fmt.Errorf("%w: %w", errSync, err)
	}
	return nil
}

// close can ignore errors, since only what was synced has been promised.
func (w *writer) close() {
	_ = w.file.Close()
	if w.next != nil {
		_ = w.next.Close()
	}
}
